"""Checkpoints of the live sums, which outlive a crash."""

import shutil
import threading
import uuid
import weakref
from functools import partial
from pathlib import Path

from pairscope.app.control.session import Session
from pairscope.app.live.full.checkpoint import FullCheckpoint
from pairscope.app.live.step4_measurement import Measurement
from pairscope.app.system.heap import trim_heap
from pairscope.app.system.log import reported
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.results.result import reconstruct
from pairscope.storage.drafts import replace_patiently
from pairscope.storage.home import home
from pairscope.storage.results.full_sums import load_full
from pairscope.storage.results.result_file import StoredSums, load_sums, save_result
from pairscope.storage.run.lock import RunLock, is_locked

INTERVAL_S = 120.0
FILE_NAME, FULL_NAME = "result.h5", "full.h5"


def abandoned_checkpoints() -> list[Path]:
    """Those whose program is gone, newest first."""
    files = [path for path in (home() / "recovery").glob(f"*/{FILE_NAME}") if not is_locked(path.parent)]
    return sorted(files, key=lambda path: path.stat().st_mtime, reverse=True)


def load_checkpoint(path: Path) -> StoredSums:
    stored, full_path = load_sums(path), path.with_name(FULL_NAME)
    return stored._replace(full=partial(load_full, full_path) if full_path.exists() else None)


def discard_checkpoint(path: Path) -> None:
    shutil.rmtree(path.parent, ignore_errors=True)


class Checkpointer:
    """Saves the sums now and then. An orderly `close` removes them."""

    def __init__(self, session: Session, interval_s: float = INTERVAL_S) -> None:
        self.path = home() / "recovery" / uuid.uuid4().hex / FILE_NAME
        self._session, self._interval_s = session, interval_s
        self._lock: RunLock | None = None
        self._saved: tuple[weakref.ref[Measurement], int] | None = None
        self._full = FullCheckpoint(self.path.with_name(FULL_NAME))
        self._writing = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="pairscope-checkpoint", daemon=True)
        self._thread.start()

    def adopt(self, abandoned: Path, full: FullGamma | None) -> None:
        """Take over a crashed program's checkpoint, so that a second crash does not lose it.

        One whose full Γ could not be loaded, as for want of memory, stays to be offered again.
        """
        if full is None and abandoned.with_name(FULL_NAME).exists():
            return
        with self._writing:
            self._claim()
            self._full.follow(full)
            replace_patiently(abandoned, self.path)
            if full:
                replace_patiently(abandoned.with_name(FULL_NAME), self._full.path)
        discard_checkpoint(abandoned)

    def close(self, keep: bool = False) -> None:
        """With `keep`, unsaved sums are saved once more and offered at the next start."""
        self._closing.set()
        self._thread.join()
        if keep:
            self._save()
        if self._lock:
            self._lock.release()
        if not (keep and self.path.exists()):
            discard_checkpoint(self.path)

    def _run(self) -> None:
        while not self._closing.wait(self._interval_s):
            self._save()

    def _save(self) -> None:
        if not (measurement := self._session.unsaved()):
            return
        with self._writing:
            # The system may not wait for more than the light sums at the end.
            if (worker := measurement.full) and not self._closing.is_set():
                with reported():
                    self._full.save_if_due(worker, self._closing.is_set)
            if self._saved != (state := (weakref.ref(measurement), measurement.revision)):
                with reported():
                    self._save_light(measurement)
                    self._saved = state
        trim_heap()

    def _save_light(self, measurement: Measurement) -> None:
        self._claim()
        worker = measurement.full
        # Opening it computes the views again, and those of large frames would hold the figures up.
        result = reconstruct(*measurement.copy(), shown=() if measurement.large else None)
        self._full.follow(worker.gamma if worker and worker is measurement.full else None)
        save_result(result, self.path, overwrite=True)

    def _claim(self) -> None:
        if self._lock is None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = RunLock(self.path.parent)
