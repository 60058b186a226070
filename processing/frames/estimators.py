"""The estimators of C, each as a stream of fluctuation frames d with C = Σ d dᵀ / count.

Every view is then a plain sum of products of d, and single precision is safe because d carries no bias.
"""

import copy
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from pairscope.processing.common.arrays import Floats, Frames, Integers, Shape
from pairscope.processing.common.buffers import thread_buffer
from pairscope.processing.common.compiling import kernel
from pairscope.processing.common.sizes import reuses_buffers

State = dict[str, Any]
"""Arrays and further states by name: all that is needed to go on summing."""


WINDOW_FRAMES = 32
"""The windowed estimator gives up one frame in so many, and cancels what drifts more slowly."""


class Fluctuations(NamedTuple):
    frames: Floats
    """float32 [count, rows, columns]"""
    numbers: Integers
    """Of the frame that completed each one."""
    units: Floats | None = None
    """For each, a number of which all its values are whole multiples, if the frames were whole numbers."""


class Estimator(ABC):
    label: str
    noise: float
    """The variance of C, over that of the plain covariance of as many fluctuations."""
    reach = 1
    """A fluctuation takes up to so many frames before its own."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape

    @staticmethod
    @abstractmethod
    def worth(frames: int) -> float:
        """The independent fluctuations that would give the SNR of so many frames without a gap."""

    @abstractmethod
    def take(self, values: Frames, numbers: Integers) -> Fluctuations:
        """The fluctuations that one or more new frames add."""

    def follow(self, values: Frames, numbers: Integers) -> None:  # noqa: B027 (not all pair frames)
        """Go on from frames that are summed elsewhere."""

    @abstractmethod
    def merge(self, other: Self) -> Fluctuations:
        """Take over another's frames, and give the fluctuations that only the two together have."""

    @abstractmethod
    def seal(self) -> None:
        """End a recording: no later frame is a neighbour of these, whatever its number."""

    @abstractmethod
    def state(self) -> State:
        """Of a sealed estimator."""

    @abstractmethod
    def restore(self, state: State) -> None: ...

    def _stacked(self, frames: Sequence[Floats], numbers: list[int]) -> Fluctuations:
        return Fluctuations(
            np.array(frames, np.float32).reshape(-1, *self.shape), np.array(numbers, np.int64)
        )


class Successive(Estimator):
    """d = (next frame − this frame) / √2, over neighbouring frame numbers only."""

    # Neighbouring differences share a frame.
    label, noise = "Successive frames", 1.5

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape)
        # The first and last frame of each stretch taken in, by number: a merge may find their neighbours.
        self._firsts: dict[int, Frames] = {}
        self._lasts: dict[int, Frames] = {}
        self._latest: int | None = None

    @staticmethod
    def worth(frames: int) -> float:
        return 2 * (frames - 1) ** 2 / (3 * frames - 4)

    def take(self, values: Frames, numbers: Integers) -> Fluctuations:
        differences = _room(values.shape)
        whole = all(each.dtype.kind in "iu" for each in (values, *self._lasts.values()))
        paired = np.empty(len(values), bool)
        _difference(values[1:], values[:-1], differences[1:])
        paired[1:] = np.diff(numbers) == 1
        paired[0] = self._latest == numbers[0] - 1
        if self._latest is None:
            self._firsts[int(numbers[0])] = values[0].copy()
        else:
            _difference(values[0], self._lasts.pop(self._latest), differences[0])
        self._latest = int(numbers[-1])
        self._lasts[self._latest] = values[-1].copy()
        units = np.full(np.count_nonzero(paired), math.sqrt(0.5)) if whole else None
        kept = np.s_[0 if paired[0] else 1 :] if paired[1:].all() else paired
        return Fluctuations(differences[kept], numbers[kept], units)

    def follow(self, values: Frames, numbers: Integers) -> None:
        self._lasts.pop(self._latest or 0, None)
        self._latest = int(numbers[-1])
        self._lasts[self._latest] = values[-1].copy()

    def merge(self, other: Self) -> Fluctuations:
        self._firsts |= other._firsts
        self._lasts |= other._lasts
        joints = sorted(number for number in self._firsts if number - 1 in self._lasts)
        differences: list[Floats] = [np.empty(self.shape, np.float32) for _ in joints]
        for number, difference in zip(joints, differences, strict=True):
            _difference(self._firsts.pop(number), self._lasts.pop(number - 1), difference)
        self._latest = max(self._lasts, default=None)
        return self._stacked(differences, joints)

    def seal(self) -> None:
        self._firsts, self._lasts, self._latest = {}, {}, None

    def state(self) -> State:
        return {}

    def restore(self, state: State) -> None:
        self.seal()


class Covariance(Estimator):
    """Welford's update: the n-th frame gives d = √((n − 1) / n) · (frame − mean of those before it)."""

    label, noise = "Covariance", 1.0

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape)
        self._frames = 0
        self._mean = np.zeros(shape)

    @staticmethod
    def worth(frames: int) -> float:
        return frames - 1

    def take(self, values: Frames, numbers: Integers) -> Fluctuations:
        flat = np.ascontiguousarray(values, _exact_float(values)).reshape(len(values), -1)
        deviations = _room(values.shape)
        _welford(flat, self._mean.reshape(-1), self._frames, deviations.reshape(flat.shape))
        skip = 0 if self._frames else 1
        self._frames += len(values)
        return Fluctuations(deviations[skip:], numbers[skip:])

    def merge(self, other: Self) -> Fluctuations:
        mine, theirs = self._frames, other._frames
        step = other._mean - self._mean
        self._frames += theirs
        self._mean += step * (theirs / max(self._frames, 1))
        if not (mine and theirs):
            return self._stacked([], [])
        return self._stacked([step * math.sqrt(mine * theirs / self._frames)], [mine])

    def seal(self) -> None:
        """The order of frames means nothing here."""

    def state(self) -> State:
        return {"frames": np.array(self._frames), "mean": self._mean}

    def restore(self, state: State) -> None:
        self._frames, self._mean[:] = int(state["frames"]), state["mean"]


@dataclass(eq=False)
class _Stretch:
    """Frames that follow each other within one window."""

    first: int
    last: int
    total: Floats
    followed: bool = False
    """Whether it began with frames that are summed elsewhere, and so is joined to those before it."""

    @property
    def frames(self) -> int:
        return self.last - self.first + 1

    @property
    def mean(self) -> Floats:
        return self.total.astype(np.float64) / self.frames


class Windowed(Estimator):
    """Each frame less the mean of its window. Windows go by frame number, and a gap ends one."""

    label, noise, reach = "Windowed", 1.0, WINDOW_FRAMES - 1

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape)
        # Those that a merge may continue. The last is the one that `take` does.
        self._ends: list[_Stretch] = []

    @staticmethod
    def worth(frames: int) -> float:
        return frames - math.ceil(frames / WINDOW_FRAMES)

    def take(self, values: Frames, numbers: Integers) -> Fluctuations:
        narrow = values.dtype in (np.uint8, np.uint16)
        flat = np.ascontiguousarray(values, None if narrow else np.float64).reshape(len(values), -1)
        deviations, filled = _room(values.shape).reshape(flat.shape), 0
        kept, seen, whole = np.ones(len(values), bool), np.zeros(len(values)), narrow
        for start, stop in itertools.pairwise([0, *window_starts(numbers), len(values)]):
            if not (self._ends and continues_window(self._ends[-1].last, int(numbers[start]))):
                # Single precision holds a window's sum of narrow values exactly.
                total = flat[start].astype(np.float32 if narrow else np.float64)
                first = _Stretch(int(numbers[start]), int(numbers[start]), total)
                self._ends = [*(self._ends[:-1] or self._ends), first]
                kept[start], start = False, start + 1
            stretch = self._ends[-1]
            stretch.total = stretch.total if narrow else stretch.total.astype(np.float64, copy=False)
            seen[start:stop] = np.arange(stop - start) + stretch.frames
            whole = whole and stretch.total.dtype == np.float32
            _deviate(flat[start:stop], stretch.total, stretch.frames, deviations[filled:])
            stretch.last, filled = int(numbers[stop - 1]), filled + stop - start
        units = (seen[kept] * (seen[kept] + 1)) ** -0.5 if whole else None
        return Fluctuations(deviations[:filled].reshape(-1, *self.shape), numbers[kept], units)

    def follow(self, values: Frames, numbers: Integers) -> None:
        self.take(values, numbers)
        self._ends = [replace(self._ends[-1], followed=True)]

    def merge(self, other: Self) -> Fluctuations:
        ends: list[_Stretch] = []
        steps, joints = [], []
        for stretch in sorted([*self._ends, *map(copy.deepcopy, other._ends)], key=lambda each: each.last):
            if ends and not stretch.followed and continues_window((before := ends[-1]).last, stretch.first):
                weight = math.sqrt(before.frames * stretch.frames / (before.frames + stretch.frames))
                steps.append(weight * (stretch.mean - before.mean))
                joints.append(stretch.first)
                before.total, before.last = before.total + stretch.total, stretch.last
            else:
                ends.append(stretch)
        self._ends = ends
        return self._stacked(steps, joints)

    def seal(self) -> None:
        self._ends = []

    def state(self) -> State:
        return {}

    def restore(self, state: State) -> None:
        self.seal()


def continues_window(last: int, number: int) -> bool:
    return number == last + 1 and number % WINDOW_FRAMES != 0


def window_starts(numbers: Integers) -> list[int]:
    """The indices, after the first, at which a new window begins."""
    return (np.flatnonzero((np.diff(numbers) != 1) | (numbers[1:] % WINDOW_FRAMES == 0)) + 1).tolist()


ESTIMATORS: dict[str, type[Estimator]] = {
    "successive": Successive,
    "covariance": Covariance,
    "windowed": Windowed,
}


def _room(shape: tuple[int, ...]) -> Floats:
    """For fluctuations, which are used up before the thread takes the next."""
    return thread_buffer("fluctuations", *shape) if reuses_buffers(shape[1:]) else np.empty(shape, np.float32)


def _exact_float(values: Frames) -> np.dtype[Any]:
    return np.result_type(values.dtype, np.float32)


def _difference(later: Frames, earlier: Frames, out: Floats) -> None:
    if later.dtype == earlier.dtype and later.dtype in (np.uint8, np.uint16):
        _narrow_difference(later.ravel(), earlier.ravel(), out.reshape(-1))
        return
    np.subtract(later, earlier, out=out, dtype=np.result_type(_exact_float(later), _exact_float(earlier)))
    out *= np.float32(math.sqrt(0.5))


@kernel
def _narrow_difference(later: Frames, earlier: Frames, out: Floats) -> None:
    """One pass for what cameras deliver, where numpy takes four."""
    for index in range(len(out)):
        out[index] = (np.float32(later[index]) - np.float32(earlier[index])) * np.float32(math.sqrt(0.5))


@kernel
def _welford(values: Floats, mean: Floats, seen: int, deviations: Floats) -> None:
    for index in range(len(values)):
        share = 1.0 / (seen + index + 1)
        scale = math.sqrt(1.0 - share)
        for pixel in range(len(mean)):
            step = values[index, pixel] - mean[pixel]
            mean[pixel] += share * step
            deviations[index, pixel] = scale * step


@kernel
def _deviate(values: Frames, total: Floats, seen: int, deviations: Floats) -> None:
    """Welford's update from the sum of `seen` frames, which stays exact for whole numbers."""
    for index in range(len(values)):
        before = seen + index
        count, scale = total.dtype.type(before), total.dtype.type(1 / math.sqrt(before * (before + 1)))
        for pixel in range(len(total)):
            value = total.dtype.type(values[index, pixel])
            deviations[index, pixel] = scale * (count * value - total[pixel])
            total[pixel] += value
