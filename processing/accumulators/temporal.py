"""Whether a correlation lasts from frame to frame, which that of photon pairs never does.

Each run of 8 frames gives one difference. A slow one is the first half less the second, and keeps what lasts.
A quick one is the even frames less the odd ones, and cancels it. We take the one that the estimator does not.
"""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np

from pairscope.processing.accumulators.base import Accumulator
from pairscope.processing.accumulators.plain import PlainProjections
from pairscope.processing.accumulators.unfolding import mean_spectra
from pairscope.processing.common.arrays import Floats, Frames, Integers, Mask, Shape, Window
from pairscope.processing.common.compiling import kernel
from pairscope.processing.frames.estimators import State
from pairscope.processing.kernels.interface import COMPILED, Kernels
from pairscope.processing.kernels.spectra import SPECTRA, empty_spectra, joined_planes, set_planes

RUN_FRAMES = 8
THINNED_FROM, THINNED_BY = 2**14, 8
"""After so many frames, one run in so many is enough."""
SLOW, QUICK = (1, 1, 1, 1, -1, -1, -1, -1), (1, -1) * 4


def is_sampled(numbers: Integers) -> Mask:
    return np.asarray((numbers < THINNED_FROM) | (numbers // RUN_FRAMES % THINNED_BY == 0))


class TemporalCorrelation(Accumulator):
    def __init__(self, shape: Shape, slow: bool, kernels: Kernels = COMPILED) -> None:
        super().__init__(**empty_spectra(shape, float, plain=True))
        self.slow, self._shape, self.kernels = slow, shape, kernels
        self._difference = np.zeros(shape[0] * shape[1])
        self._next: int | None = None

    def add(self, values: Frames, numbers: Integers) -> None:
        if differences := list(self._whole_runs(values, numbers)):
            PlainProjections(self._shape, self.totals, kernels=self.kernels).add(
                np.array(differences).reshape(-1, *self._shape)
            )
            self.totals["count"] += len(differences)

    def follow(self, values: Frames, numbers: Integers) -> None:
        list(self._whole_runs(values, numbers))

    def read(self, kind: str, window: Window) -> Floats:
        """Some bins of a projection without the pairs that share a row."""
        means = mean_spectra(self.totals, self.count)
        return PlainProjections(self._shape, means, 1, self.kernels).projection(kind)[window]

    def state(self) -> State:
        return super().state() | {
            name: joined_planes(self.totals[name], self._shape, np.float32) for name in SPECTRA
        }

    def restore(self, state: State) -> None:
        for name in SPECTRA:
            set_planes(self.totals[name], state[name], self._shape)
        super().restore(state | {name: self.totals[name] for name in SPECTRA})

    def seal(self) -> None:
        self._next = None

    def merge(self, other: Self) -> None:
        super().merge(other)
        self.seal()

    def _whole_runs(self, values: Frames, numbers: Integers) -> Iterator[Floats]:
        signs, narrow = SLOW if self.slow else QUICK, values.dtype in (np.uint8, np.uint16)
        for index in np.flatnonzero(is_sampled(numbers)).tolist():
            frame, number = values[index], int(numbers[index])
            if (place := number % RUN_FRAMES) and number != self._next:
                continue
            flat = (frame if narrow else frame.astype(np.float64)).ravel()
            _add_frame(flat, float(signs[place]), self._difference, place > 0)
            self._next = number + 1
            if place == RUN_FRAMES - 1:
                yield self._difference.astype(np.float32) / np.float32(math.sqrt(RUN_FRAMES))


@kernel
def _add_frame(frame: Frames, sign: float, total: Floats, keep: bool) -> None:
    for pixel in range(len(total)):
        total[pixel] = sign * frame[pixel] + (total[pixel] if keep else 0.0)
