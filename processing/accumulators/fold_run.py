"""A run of large frames on its way into the totals."""

import numpy as np

from pairscope.processing.common.arrays import Floats, Shape
from pairscope.processing.common.compiling import kernel
from pairscope.processing.kernels.spectra import empty_spectra


class FoldRun:
    """Single precision halves the traffic to memory, and is enough for the few frames of one run."""

    def __init__(self, shape: Shape) -> None:
        self.fold = self.count = 0
        self.spectra = empty_spectra(shape, np.float32)

    def empty_into(self, totals: dict[str, Floats]) -> None:
        self.count = 0
        for name, own in self.spectra.items():
            _move(own.reshape(-1), totals[name].reshape(-1))


@kernel
def _move(source: Floats, total: Floats) -> None:
    for index in range(len(source)):
        total[index] += source[index]
        source[index] = 0
