"""The record of the frames that were left out: how many for each reason, and where."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Self

import numpy as np

from pairscope.processing.common.arrays import Integers, Mask

MOST_RANGES = 50_000
"""Later ones are counted but not placed, so that memory stays level."""
MOST_LISTED = 10**6
NAMED_RANGES = 4
LONGEST_BURST = 48
"""Other light that lasts longer may have become the usual: that takes 4 parts of 16 frames."""
LASTED = "if the light stayed so, the frames after that were summed"


class Fault(IntEnum):
    """Result files hold these numbers, and JSON their names in lower case."""

    NONE = 0
    COSMIC_RAY = 1
    CONSTANT = 2
    FULL_SCALE = 3
    PARTLY_WRITTEN = 4
    REPEATED = 5
    TOO_BRIGHT = 6
    TOO_DARK = 7


PHRASES = {
    Fault.CONSTANT: "blank or constant",
    Fault.FULL_SCALE: "at full scale",
    Fault.PARTLY_WRITTEN: "partly written",
    Fault.REPEATED: "repeated",
    Fault.TOO_BRIGHT: "far too bright",
    Fault.TOO_DARK: "far too dark",
}
"""Cosmic rays are part of every run, and get no warning."""


@dataclass(frozen=True, eq=False)
class Rejections:
    """Its length is the number of frames."""

    ranges: Integers = field(default_factory=lambda: np.zeros((0, 3), np.int64))
    """In rising order: the first frame's number, the last one's, and their `Fault`."""
    counts: Integers = field(default_factory=lambda: np.zeros(len(Fault), np.int64))
    """For each `Fault`."""

    @classmethod
    def of(cls, numbers: Integers, faults: Integers) -> Self:
        rows = np.stack([numbers, numbers, faults], axis=1)[faults != Fault.NONE].astype(np.int64)
        return cls(_joined(rows), np.bincount(rows[:, 2], minlength=len(Fault)))

    @classmethod
    def restored(cls, stored: Mapping[str, Any] | Integers) -> Self:
        """From `state`, or from the numbers of cosmic rays, which older results hold."""
        if isinstance(stored, Mapping):
            return cls(np.reshape(stored["ranges"], (-1, 3)), np.reshape(stored["counts"], len(Fault)))
        return cls.of(stored, np.full(len(stored), Fault.COSMIC_RAY))

    def state(self) -> dict[str, Any]:
        return dict(vars(self))

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rejections) and all(
            map(np.array_equal, vars(self).values(), vars(other).values())
        )

    def __hash__(self) -> int:
        return len(self)

    def __add__(self, other: Self) -> Self:
        return type(self)(_joined(np.concatenate([self.ranges, other.ranges])), self.counts + other.counts)

    def __len__(self) -> int:
        return int(self.counts.sum())

    def __iter__(self) -> Iterator[int]:
        """The frames' numbers, up to `MOST_LISTED`."""
        numbers = (range(first, last + 1) for first, last, _ in self.ranges.tolist())
        return itertools.islice(itertools.chain.from_iterable(numbers), MOST_LISTED)

    def hold(self, numbers: Integers) -> Mask:
        """Which of these frames were left out."""
        ends = np.maximum.accumulate(np.append(np.iinfo(np.int64).min, self.ranges[:, 1]))
        return np.asarray(numbers <= ends[np.searchsorted(self.ranges[:, 0], numbers, "right")])

    def by_reason(self) -> dict[str, int]:
        return {fault.name.lower(): int(self.counts[fault]) for fault in Fault if fault}

    @property
    def bad_frames(self) -> int:
        """Those that the warning names."""
        return len(self) - int(self.counts[Fault.COSMIC_RAY])

    def warnings(self, of: str = "") -> list[str]:
        """One, if there were bad frames. `of` says whose, as in " of the darks"."""
        reasons = [
            f"{self.counts[fault]:,} {phrase}{self._places(fault)}"
            for fault, phrase in PHRASES.items()
            if self.counts[fault]
        ]
        frames = (
            f"1 bad frame{of} was" if self.bad_frames == 1 else f"{self.bad_frames:,} bad frames{of} were"
        )
        first, last, fault = self.ranges.T
        reasons += [LASTED] * bool((last - first >= LONGEST_BURST)[fault >= Fault.TOO_BRIGHT].any())
        return [f"{frames} left out: {'; '.join(reasons)}"] if reasons else []

    def _places(self, fault: Fault) -> str:
        named = self.ranges[self.ranges[:, 2] == fault][:NAMED_RANGES, :2].tolist()
        places = ", ".join(f"{first} to {last}" if last > first else str(first) for first, last in named)
        more = self.counts[fault] - sum(last + 1 - first for first, last in named)
        noun = "frame" if self.counts[fault] == 1 else "frames"
        return f" ({noun} {places}{f' and {more:,} more' if more else ''})" if named else ""


def _joined(rows: Integers) -> Integers:
    if not len(rows):
        return rows
    first, last, fault = rows[np.lexsort((rows[:, 0], rows[:, 2]))].T
    begins = np.append(True, (first[1:] != last[:-1] + 1) | (fault[1:] != fault[:-1]))
    rows = np.stack([first[begins], last[np.roll(begins, -1)], fault[begins]], axis=1)
    return rows[np.argsort(rows[:, 0], kind="stable")[:MOST_RANGES]]
