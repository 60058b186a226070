"""Writing a run folder. See docs/reference/run-format.md."""

import errno
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from pairscope.processing.common.arrays import Frames, Shape
from pairscope.processing.common.errors import InputError, PairscopeError
from pairscope.resources.version import VERSION
from pairscope.storage.readers.checks import check_frames
from pairscope.storage.run import layout
from pairscope.storage.run.appender import NpyAppender
from pairscope.storage.run.labels import LabelLog
from pairscope.storage.run.lock import RunLock
from pairscope.storage.stack import FrameTable

SYNC_INTERVAL_S = 1.0

_CAUSES = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
    errno.EFBIG: "the file has reached the size limit of the disk or the system",
    errno.ENOENT: "the folder or its disk has vanished",
    errno.ENODEV: "the disk has vanished",
}


class RunWriteError(PairscopeError):
    """The run cannot be written further. What was written stays readable."""


def next_run_folder(parent: Path, stem: str) -> Path:
    """One above the highest `stem_NNN` in `parent`, so that a deleted run's gap is not filled."""
    pattern = re.compile(re.escape(stem) + r"_([0-9]+)", re.IGNORECASE)
    names = (entry.name for entry in parent.iterdir()) if parent.is_dir() else ()
    highest = max((int(match[1]) for match in map(pattern.fullmatch, names) if match), default=0)
    return parent / f"{stem}_{highest + 1:03d}"


def bytes_per_frame(shape: Shape, dtype: DTypeLike, packed: bool) -> int:
    """On disk, with the frame's row in the table."""
    rows, columns = layout.packed_shape(shape) if packed else shape
    return rows * columns * (1 if packed else np.dtype(dtype).itemsize) + 3 * layout.TABLE_DTYPE.itemsize


class RunWriter:
    """Records frames into a new or empty folder. For one thread at a time.

    With `threshold_bits`, only `frames >= threshold_bits` is stored, at one bit a pixel.
    """

    def __init__(
        self,
        folder: Path,
        shape: Shape,
        dtype: DTypeLike,
        metadata: Mapping[str, Any],
        *,
        threshold_bits: float | None = None,
    ) -> None:
        self.folder = Path(folder).absolute()
        self.lost_frames = 0
        self._shape, self._dtype = (int(shape[0]), int(shape[1])), np.dtype(dtype).newbyteorder("<")
        check_frames(self.folder, self._shape, self._dtype)
        if threshold_bits is not None and not np.isfinite(threshold_bits):
            raise InputError(f"the threshold must be a finite number, not {threshold_bits}")
        self._threshold = threshold_bits
        self._metadata = dict(metadata)
        self._started = datetime.now().astimezone().isoformat(timespec="seconds")
        self._last_number = -np.inf
        self._synced_at = time.monotonic()
        self._failure: str | None = None
        self._closed = False
        with self._reporting_failure():
            self._create()

    @property
    def frames(self) -> int:
        """How many frames would survive the death of this process."""
        return self._pixels.count

    def append(self, frames: Frames, table: FrameTable, labels: Sequence[object] | None = None) -> None:
        """Store a block whole or not at all; `frames` tells which after a `RunWriteError`.

        A scan gives a label for each frame, or None for one of no step.
        """
        if self._closed or self._failure:
            raise RunWriteError(f"cannot write {self.folder}: {self._failure or 'the run is closed'}")
        self._check_block(frames, table)
        if labels is not None and len(labels) != len(frames):
            raise InputError("there must be one label for each frame")
        if not len(frames):
            return
        with self._reporting_failure():
            self._pixels.check_present()
            self._labels.append(self.frames, labels)
            self._table.append(np.column_stack(table))
            self._pixels.append(self._stored(frames))
            self.lost_frames += int(np.sum(table.lost_before))
            self._last_number = table.numbers[-1]
            if time.monotonic() - self._synced_at >= SYNC_INTERVAL_S:
                self._sync()

    def close(self, stop_reason: str, *, lost_after: int = 0, **updates: Any) -> None:
        """Finish the run. Harmless when repeated, and silent about a failure that `append` has raised.

        `lost_after` counts frames lost since the last one stored. `updates` replace keys of the metadata.
        """
        if self._closed:
            return
        self._closed = True
        self.lost_frames += lost_after
        self._metadata.update(updates)
        with self._resources, suppress(OSError) if self._failure else self._reporting_failure():
            self._pixels.check_present()
            self._lock.free_reserve()
            self._pixels.cut_to(self.frames)
            self._table.cut_to(self.frames)
            self._sync()
            self._describe("finished", stop_reason, self.frames, lost_after)
            self._lock.remove()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.close(self._failure or ("closed" if kind is None else f"interrupted by {kind.__name__}"))

    def _create(self) -> None:
        packed = self._threshold is not None
        stored_shape = layout.packed_shape(self._shape) if packed else self._shape
        stored_dtype = np.dtype(np.uint8) if packed else self._dtype
        with ExitStack() as resources:
            self._claim(resources)
            self._describe("recording", None, None, 0)
            self._table = NpyAppender(self.folder / layout.TABLE_NAME, (3,), layout.TABLE_DTYPE)
            resources.callback(self._table.close)
            self._pixels = NpyAppender(self.folder / layout.FRAMES_NAME, stored_shape, stored_dtype)
            resources.callback(self._pixels.close)
            self._labels = LabelLog(self.folder)
            resources.callback(self._labels.close)
            self._resources = resources.pop_all()

    def _claim(self, resources: ExitStack) -> None:
        taken = InputError(f"{self.folder} already exists and is not empty; nothing is ever overwritten")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if any(self.folder.iterdir()):
                raise taken
            self._lock = RunLock(self.folder)
        except FileExistsError:
            raise taken from None
        resources.callback(self._lock.release)
        # Another writer may have come and gone between the look and the lock.
        if list(self.folder.iterdir()) != [self._lock.path]:
            self._lock.remove()
            raise taken

    def _describe(self, state: str, stop_reason: str | None, frames: int | None, lost_after: int) -> None:
        own = {
            "format_version": layout.FORMAT_VERSION,
            "program_version": VERSION,
            "started": self._started,
            "shape": self._shape,
            "dtype": self._dtype.name,
            "packing": "none" if self._threshold is None else "bits",
            "thresholded_at": self._threshold,
            "state": state,
            "stop_reason": stop_reason,
            "write_error": self._failure,
            "frames": frames,
            "lost_frames": None if frames is None else self.lost_frames,
            "lost_after": lost_after,
        }
        extra = {key: value for key, value in self._metadata.items() if key not in own}
        layout.write_description(self.folder, own | extra)

    def _check_block(self, frames: Frames, table: FrameTable) -> None:
        if frames.shape[1:] != self._shape or not np.can_cast(frames.dtype, self._dtype):
            raise InputError(
                f"{frames.dtype} frames of {frames.shape[1:]} do not fit a run of "
                f"{self._dtype} frames of {self._shape}"
            )
        if any(len(column) != len(frames) for column in table):
            raise InputError("the frame table must have one entry for each frame")
        if np.any(np.diff(table.numbers, prepend=self._last_number) < 1) or np.any(table.lost_before < 0):
            raise InputError("frame numbers must rise through a run, and losses cannot be negative")

    def _stored(self, frames: Frames) -> Frames:
        return frames if self._threshold is None else np.packbits(frames >= self._threshold, axis=-1)

    def _sync(self) -> None:
        self._labels.sync()
        self._table.sync()
        self._pixels.sync()
        self._synced_at = time.monotonic()

    @contextmanager
    def _reporting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = _CAUSES.get(error.errno or 0, error.strerror or str(error))
            raise RunWriteError(f"cannot write {self.folder}: {self._failure}") from error
