"""The two estimators of C, each as a stream of fluctuation frames d with C = Σ d dᵀ / count.

Every view is then a plain sum of products of d, and single precision is safe because d carries no bias.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np

from pairscope.processing.arrays import Floats, Frames, Integers, Shape
from pairscope.processing.kernel import kernel

State = dict[str, Any]
"""Arrays and further states by name: all that is needed to go on summing."""


class Fluctuations(NamedTuple):
    frames: Floats
    """float32 [count, rows, columns]"""
    numbers: Integers
    """Of the frame that completed each one."""


class Estimator(ABC):
    label: str
    noise: float
    """The variance of C, over that of the plain covariance of as many frames."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape

    @abstractmethod
    def take(self, values: Frames, numbers: Integers) -> Fluctuations:
        """The fluctuations that one or more new frames add."""

    def follow(self, values: Frames, numbers: Integers) -> None:  # noqa: B027 (only one pairs frames)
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

    def _stacked(self, frames: list[Floats], numbers: list[int]) -> Fluctuations:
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

    def take(self, values: Frames, numbers: Integers) -> Fluctuations:
        differences = np.empty(values.shape, np.float32)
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
        if paired.all():
            return Fluctuations(differences, numbers)
        return Fluctuations(differences[paired], numbers[paired])

    def follow(self, values: Frames, numbers: Integers) -> None:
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

    def take(self, values: Frames, numbers: Integers) -> Fluctuations:
        flat = np.ascontiguousarray(values, _exact_float(values)).reshape(len(values), -1)
        deviations = np.empty(values.shape, np.float32)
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


ESTIMATORS: dict[str, type[Estimator]] = {"successive": Successive, "covariance": Covariance}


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
