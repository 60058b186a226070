"""The table of frame numbers and times in a run folder."""

from pathlib import Path

import numpy as np

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.errors import InputError
from pairscope.storage.npy_header import HEADER_BYTES, read_npy_header
from pairscope.storage.readers.binary import Layout
from pairscope.storage.run.layout import TABLE_DTYPE
from pairscope.storage.stack import FrameTable

_LAYOUT = Layout((1, 3), TABLE_DTYPE, HEADER_BYTES)
_SCAN_ROWS = 2**16
_LARGEST_EXACT = 2**53


def sound_rows(rows: Floats, previous_number: float = -np.inf) -> int:
    """How many of the [n, 3] rows, from the first on, can have been written by a recorder."""
    counters = rows[:, ::2]
    with np.errstate(invalid="ignore", over="ignore"):
        whole = (np.abs(counters) < _LARGEST_EXACT) & (counters == np.floor(counters))
        rising = np.diff(rows[:, 0], prepend=previous_number) >= 1
        sound = whole[:, 0] & whole[:, 1] & rising & (rows[:, 2] >= 0)
    return len(rows) if sound.all() else int(sound.argmin())


def as_frame_table(path: Path, rows: Floats) -> FrameTable:
    if sound_rows(rows) < len(rows):
        raise InputError(f"{path}: the table of frame numbers is damaged")
    return FrameTable(rows[:, 0].astype(np.int64), rows[:, 1].copy(), rows[:, 2].astype(np.int64))


class RunTable:
    """Frames beyond the `known` rows are taken to follow each other without a gap."""

    def __init__(self, path: Path) -> None:
        self.known = 0
        self.lost = 0
        self._path = path
        self._last_number = -1

    def trust(self, count: int, lost: int) -> bool:
        """Accept a finished run's totals if the table's end agrees, which saves reading all of it."""
        if not 0 < count <= self._stored_rows():
            return False
        end = self._rows(max(count - 2, 0), count)
        if sound_rows(end) < len(end):
            return False
        self.known, self.lost, self._last_number = count, lost, int(end[-1, 0])
        return True

    def scan(self, count: int) -> None:
        """Check and add up the rows not seen yet, up to `count` or the first bad one."""
        available = min(count, self._stored_rows())
        while self.known < available:
            rows = self._rows(self.known, min(self.known + _SCAN_ROWS, available))
            sound = sound_rows(rows, self._last_number if self.known else -np.inf)
            if not sound:
                return
            self.lost += int(rows[:sound, 2].sum())
            self._last_number = int(rows[sound - 1, 0])
            self.known += sound

    def read(self, start: int, stop: int) -> FrameTable:
        rows = np.zeros((stop - start, 3))
        rows[:, 0] = np.arange(start, stop) - self.known + self._last_number + 1
        rows[:, 1] = np.nan
        if start < (known_stop := min(stop, self.known)):
            rows[: known_stop - start] = self._rows(start, known_stop)
        return as_frame_table(self._path, rows)

    def _rows(self, start: int, stop: int) -> Floats:
        return _LAYOUT.read(self._path, start, stop)[:, 0]

    def _stored_rows(self) -> int:
        try:
            with self._path.open("rb") as file:
                header = read_npy_header(file)
        except (FileNotFoundError, ValueError):
            return 0
        if (header.shape[1:], *header[1:]) != ((3,), False, TABLE_DTYPE, HEADER_BYTES):
            return 0
        return min(header.shape[0], _LAYOUT.whole_frames(self._path.stat().st_size))
