"""What all our stacks have in common: checked sizes, clipped ranges and a record of gaps."""

from abc import abstractmethod
from pathlib import Path
from typing import Any

import numpy as np

from pairscope.processing.common.arrays import Floats, Frames, Integers, Shape
from pairscope.storage.readers.checks import (
    check_count,
    check_frames,
    refusing_damage,
    truncation_warning,
)
from pairscope.storage.stack import FrameStack, FrameTable


class CheckedStack(FrameStack):
    """A range that runs past the last frame is cut short, as a slice would be."""

    def __init__(self, path: Path, format_name: str, count: int, shape: Shape, dtype: np.dtype[Any]) -> None:
        check_frames(path, shape, dtype)
        check_count(path, count)
        read_as = np.dtype(np.uint8) if dtype.kind == "b" else dtype
        super().__init__(path, format_name, (int(shape[0]), int(shape[1])), read_as)
        self.count = int(count)
        self.lost = 0
        self.cut_off: int | None = 0
        """Frames missing from the end of a truncated file; None if that number is unknown."""
        self.label = path.name
        """What messages about a series call this part of it."""
        self.applied: set[str] = set()
        """The fields of `ReadOptions` that have a meaning for this input."""
        self.numbers: Integers | None = None
        self.times_s: Floats | None = None
        self.counter_ends: tuple[int, int] | None = None
        """The camera's own numbers of the first and last frame, which show losses between two files."""

    def __len__(self) -> int:
        return self.count

    @property
    def lost_frames(self) -> int:
        return self.lost

    def read(self, start: int, stop: int) -> Frames:
        start, stop = self._clip(start, stop)
        if start == stop:
            return np.empty((0, *self.shape), self.dtype)
        with refusing_damage(self.path, self.format_name):
            return np.ascontiguousarray(self._read(start, stop), self.dtype)

    def table(self, start: int, stop: int) -> FrameTable:
        return self._table(*self._clip(start, stop))

    def truncate(self, whole: int, claimed: int | None) -> None:
        self.warnings.append(truncation_warning(self.path, whole, claimed))
        self.count = whole
        self.cut_off = None if claimed is None else claimed - whole

    def leave_out_end(self, frames: int) -> None:
        self.count, self.cut_off = self.count - frames, frames
        if self.numbers is not None:
            self.numbers = self.numbers[: self.count]
            self.lost = int(self.numbers[-1]) + 1 - self.count

    def set_numbers(self, numbers: Integers) -> None:
        """Number the frames, from 0 up. Every number that is skipped counts as a lost frame."""
        lost = int(numbers[-1]) + 1 - len(numbers)
        if lost:
            self.numbers, self.lost = numbers, lost

    @abstractmethod
    def _read(self, start: int, stop: int) -> Frames:
        """At least one frame, in memory that the caller may keep and change."""

    def _table(self, start: int, stop: int) -> FrameTable:
        numbers, times_s, lost_before = super().table(start, stop)
        if self.numbers is not None:
            numbers = self.numbers[start:stop].copy()
            lost_before = np.diff(numbers, prepend=self.numbers[start - 1] if start else -1) - 1
            times_s = (numbers - self.numbers[0]) * (self.header.frame_period_s or np.nan)
        if self.times_s is not None:
            times_s = self.times_s[start:stop].copy()
        return FrameTable(numbers, times_s, lost_before)

    def _clip(self, start: int, stop: int) -> tuple[int, int]:
        if not 0 <= start <= stop:
            raise IndexError(f"frames {start} to {stop} are not a range")
        return min(int(start), self.count), min(int(stop), self.count)
