"""The totals of an unfinished analysis, kept so that the same command can go on from them."""

import hashlib
import json
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np

from pairscope.app.batch.execution import Execution
from pairscope.app.batch.spans import Span, SpannedInput, Totals, digest
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.errors import PairscopeError
from pairscope.processing.frames.settings import SUMMED_SETTINGS, AnalysisSettings
from pairscope.resources.version import VERSION
from pairscope.storage.drafts import draft_of
from pairscope.storage.home import home
from pairscope.storage.results.full_sums import read_full, read_state, write_full, write_state

FORMAT = "pairscope checkpoint"
FORMAT_VERSION = 1
FORGOTTEN_AFTER_S = 30 * 24 * 3600


def _job_key(inputs: Sequence[SpannedInput], start: Sums, more: object) -> str | None:
    """Differs wherever the totals would. None for inputs in memory, which cannot be recognised again."""
    if not (inputs and all(each.files for each in inputs)):
        return None
    facts = [
        VERSION,
        [getattr(start.settings, name) for name in SUMMED_SETTINGS],
        start.aim,
        start.band and (start.band.place, start.band.count),
        [digest(array) for array in (*vars(start.screen).values(), *start.direct.totals.values())],
        start.arrivals and list(map(digest, start.arrivals.state().values())),
        [(each.length, each.fingerprint(0), _stamps(each.files)) for each in inputs],
        more,
    ]
    return hashlib.sha256(json.dumps(facts, default=repr).encode()).hexdigest()[:32]


def _stamps(paths: Sequence[Path]) -> list[tuple[str, int, int]]:
    files = [file for path in paths for file in (sorted(path.iterdir()) if path.is_dir() else [path])]
    if any(path.is_dir() for path in paths):
        # A result that is saved into a run's folder does not change its frames.
        files = [file for file in files if file.suffix not in (".h5", ".partial")]
    return [(str(file.resolve()), (status := file.stat()).st_size, status.st_mtime_ns) for file in files]


class Checkpoint:
    """For inputs in memory it only keeps the list of what is done. It never makes an analysis fail."""

    def __init__(
        self, inputs: Sequence[SpannedInput], start: Sums, more: object, execution: Execution
    ) -> None:
        """`more` is whatever else decides the totals, beyond the sums that they `start` from."""
        self.done: list[Span] = []
        key = _job_key(inputs, start, more)
        self._path = home() / "checkpoints" / f"{key}.h5" if key else None
        self._inputs, self._execution, self._notify = inputs, execution, execution.notify
        self._due_s = time.monotonic() + execution.checkpoint_every_s

    def load(self, settings: AnalysisSettings) -> Totals | None:
        try:
            if self._path is None or not self._path.is_file():
                return None
            with h5py.File(self._path, "r", locking=False) as file:
                if (file.attrs["format"], file.attrs["format_version"]) != (FORMAT, FORMAT_VERSION):
                    raise ValueError("it has another format")
                done = [Span(*row) for row in file["done"][()].tolist()]
                sums = Sums.restored(settings, read_state(file["sums"]))
                totals = Totals(sums, read_full(file["full"]) if "full" in file else None)
        except PairscopeError:
            raise
        except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
            self._notify(f"starting afresh, since the checkpoint {self._path} cannot be used ({error})")
            return None
        self.done = done
        amount = self._inputs[0].amount.format(sum(span.length for span in done))
        self._notify(f"resuming from a checkpoint with {amount} done")
        return totals

    def remaining(self) -> list[Span]:
        remaining = []
        for index, length in enumerate(each.length for each in self._inputs):
            done = sorted(span for span in self.done if span.input == index)
            starts, stops = [0, *(span.stop for span in done)], [*(span.start for span in done), length]
            remaining += [Span(index, a, b) for a, b in zip(starts, stops, strict=True) if a < b]
        return remaining

    def record(self, span: Span, totals: Totals, *, last: bool) -> None:
        """Note that the totals now hold the span, and save them if it is time."""
        self.done.append(span)
        if self._path is None or last or (began_s := time.monotonic()) < self._due_s:
            return
        try:
            self._save(self._path, totals)
        except (OSError, PairscopeError) as error:
            self._notify(f"going on without a new checkpoint: {error}")
        execution, now_s = self._execution, time.monotonic()
        self._due_s = now_s + execution.spaced_s(execution.checkpoint_every_s, now_s - began_s)

    def remove(self) -> None:
        """With it go the drafts that a kill left, and the checkpoints of jobs long given up."""
        if self._path:
            for file in self._path.parent.glob("*.h5*"):
                with suppress(OSError):
                    forgotten = time.time() - file.stat().st_mtime > FORGOTTEN_AFTER_S
                    if forgotten or file.name.startswith(self._path.name):
                        file.unlink()

    def _save(self, path: Path, totals: Totals) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft_of(path) as draft, draft.open("x+b") as target, h5py.File(target, "w") as file:
            file.attrs.update({"format": FORMAT, "format_version": FORMAT_VERSION})
            write_state(file, {"done": np.array(self.done, np.int64), "sums": totals.sums.state()})
            if totals.full:
                write_full(file.create_group("full"), totals.full)
