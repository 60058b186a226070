"""Checkpoints of the live sums, which outlive a crash."""

import shutil
import threading
import uuid
from pathlib import Path

from pairscope.app.acquisition.heap import trim_heap
from pairscope.app.acquisition.log import reported
from pairscope.app.acquisition.session import Session
from pairscope.processing.result import reconstruct
from pairscope.storage.drafts import replace_patiently
from pairscope.storage.home import home
from pairscope.storage.result_file import save_result
from pairscope.storage.run_lock import RunLock, is_locked

INTERVAL_S = 120.0
FILE_NAME = "result.h5"


def abandoned_checkpoints() -> list[Path]:
    """Those whose program is gone, newest first."""
    files = [path for path in (home() / "recovery").glob(f"*/{FILE_NAME}") if not is_locked(path.parent)]
    return sorted(files, key=lambda path: path.stat().st_mtime, reverse=True)


def discard_checkpoint(path: Path) -> None:
    shutil.rmtree(path.parent, ignore_errors=True)


class Checkpointer:
    """Saves the light sums now and then. An orderly `close` removes them."""

    def __init__(self, session: Session, interval_s: float = INTERVAL_S) -> None:
        self.path = home() / "recovery" / uuid.uuid4().hex / FILE_NAME
        self._session, self._interval_s = session, interval_s
        self._lock: RunLock | None = None
        self._saved: tuple[int, int] | None = None
        self._writing = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="pairscope-checkpoint", daemon=True)
        self._thread.start()

    def adopt(self, abandoned: Path) -> None:
        """Take over a crashed program's checkpoint, so that a second crash does not lose it."""
        with self._writing:
            self._claim()
            replace_patiently(abandoned, self.path)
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
        measurement = self._session.pipeline.measurement
        # A replay can be summed again.
        if not (measurement and measurement.unsaved) or self._session.state.playback:
            return
        if self._saved != (state := (id(measurement), measurement.revision)):
            with self._writing, reported():
                self._claim()
                save_result(reconstruct(*measurement.copy()), self.path, overwrite=True)
                self._saved = state
            trim_heap()

    def _claim(self) -> None:
        if self._lock is None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = RunLock(self.path.parent)
