"""What all accumulators share."""

import copy
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pairscope.processing.common.arrays import Floats, Frames, Integers, Shape
from pairscope.processing.frames.estimators import ESTIMATORS, Fluctuations, State


class Accumulator(ABC):
    """Named totals in float64 or integers. The result does not depend on where blocks are cut."""

    def __init__(self, **totals: NDArray[Any]) -> None:
        self.totals = {"count": np.zeros((), np.int64), "frames": np.zeros((), np.int64), **totals}

    @property
    def count(self) -> int:
        """What the totals are divided by: frames, neighbouring pairs, or frames less one."""
        return int(self.totals["count"])

    @property
    def frames(self) -> int:
        """Those added since it was last cleared."""
        return int(self.totals["frames"])

    @abstractmethod
    def add(self, values: Frames, numbers: Integers) -> None:
        """Add one or more frames of x or c."""

    def merge(self, other: Self) -> None:
        for name, total in self.totals.items():
            total += other.totals[name]

    def pool(self, other: Self, sign: int) -> None:
        """Add another's totals, or take them off again. No frame of the one is paired with the other's."""
        for name, total in self.totals.items():
            total += sign * other.totals[name]

    def seal(self) -> None:  # noqa: B027 (only some accumulators pair frames)
        """End a recording: no later frame is a neighbour of these."""

    def release(self) -> None:
        """Free all but the counts, once a copy has been read out."""
        self.totals = {name: self.totals[name].copy() for name in ("count", "frames")}

    def copy(self) -> Self:
        return copy.deepcopy(self)

    def state(self) -> State:
        return dict(self.totals)

    def restore(self, state: State) -> None:
        # The first results did not store it. Without gaps in the frames this is exact.
        state = {"frames": state["count"] + (isinstance(self, Correlator) and state["count"] > 0), **state}
        for name, total in self.totals.items():
            total[...] = np.reshape(state[name], total.shape)

    def _mean(self, total: NDArray[Any]) -> NDArray[Any]:
        """Zero, not NaN, while nothing has been added."""
        return np.asarray(total / max(self.count, 1))


class Correlator(Accumulator):
    """An accumulator of products of fluctuation frames."""

    def __init__(self, estimator: str, shape: Shape, **totals: NDArray[Any]) -> None:
        super().__init__(**totals)
        self._estimator = ESTIMATORS[estimator](shape)

    def add(self, values: Frames, numbers: Integers) -> None:
        self.totals["frames"] += len(values)
        self.add_fluctuations(self._estimator.take(values, numbers))

    def follow(self, values: Frames, numbers: Integers) -> None:
        self._estimator.follow(values, numbers)

    def add_mean(self, mean: Floats, frames: int, number: int) -> None:
        """For the covariance estimator: the step to the mean of more frames, whose scatter is added apart."""
        theirs = type(self._estimator)(self._estimator.shape)
        theirs.restore({"frames": frames, "mean": mean})
        step = self._estimator.merge(theirs)
        self.add_fluctuations(step._replace(numbers=np.full(len(step.numbers), number)))

    def state_of_estimator(self) -> State:
        return self._estimator.state()

    def add_fluctuations(self, fluctuations: Fluctuations) -> None:
        if len(fluctuations.numbers):
            self._add_products(fluctuations)
            self.totals["count"] += len(fluctuations.numbers)

    @abstractmethod
    def _add_products(self, fluctuations: Fluctuations) -> None: ...

    def merge(self, other: Self) -> None:
        super().merge(other)
        self.add_fluctuations(self._estimator.merge(other._estimator))

    def seal(self) -> None:
        self._estimator.seal()

    def release(self) -> None:
        super().release()
        self._estimator = type(self._estimator)((1, 1))

    def state(self) -> State:
        return {**super().state(), "estimator": self._estimator.state()}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._estimator.restore(state["estimator"])
