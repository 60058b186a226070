"""C between two rows, and summed over all row pairs like them."""

import numpy as np

from pairscope.processing.accumulators.base import Correlator
from pairscope.processing.common.arrays import Floats, Frames, Integers, Shape
from pairscope.processing.common.geometry import Geometry
from pairscope.processing.frames.estimators import Fluctuations
from pairscope.processing.kernels.interface import COMPILED, Kernels
from pairscope.processing.kernels.photon_pairs import PixelPairs, add_at


class Slice(Correlator):
    """C((Y1, X1), (Y2, X2)) as [X1, X2]."""

    def __init__(self, estimator: str, shape: Shape, rows: tuple[int, int]) -> None:
        super().__init__(estimator, (2, shape[1]), products=np.zeros((shape[1], shape[1])))
        self._rows = list(rows)

    def add(self, values: Frames, numbers: Integers) -> None:
        super().add(values[:, self._rows], numbers)

    def follow(self, values: Frames, numbers: Integers) -> None:
        super().follow(values[:, self._rows], numbers)

    def add_mean(self, mean: Floats, frames: int, number: int) -> None:
        super().add_mean(mean[self._rows], frames, number)

    def _add_products(self, fluctuations: Fluctuations) -> None:
        self.totals["products"] += fluctuations.frames[:, 0].T @ fluctuations.frames[:, 1]

    def row_pairs(self) -> tuple[Integers, Integers]:
        return np.array(self._rows[:1]), np.array(self._rows[1:])

    def add_pairs(self, pairs: PixelPairs) -> None:
        own = pairs.where((pairs.y1 == self._rows[0]) & (pairs.y2 == self._rows[1]))
        add_at(self.totals["products"], (own.x1, own.x2), own.weights)

    def read(self) -> Floats:
        return self._mean(self.totals["products"])


class AllRowsSlice(Correlator):
    """The slices of `row_pairs` added up, with those within one row kept apart."""

    def __init__(
        self,
        estimator: str,
        shape: Shape,
        geometry: Geometry,
        rows: tuple[int, int],
        kernels: Kernels = COMPILED,
    ) -> None:
        self.kernels, self._height = kernels, shape[0]
        square = (shape[1], shape[1])
        super().__init__(estimator, shape, across=np.zeros(square), within=np.zeros(square))
        first, second = geometry.row_pairs(shape[0], rows)
        # In the far field each pair of rows comes twice, the second time transposed.
        self._mirrored = geometry.mirrored
        across = first < second if self._mirrored else first != second
        self._rows = {"across": (first[across], second[across]), "within": (first[first == second],) * 2}

    def _add_products(self, fluctuations: Fluctuations) -> None:
        for name, rows in self._rows.items():
            if len(rows[0]):
                self.kernels.add_row_products(
                    fluctuations.frames, fluctuations.units, rows, self.totals[name]
                )

    def row_pairs(self) -> tuple[Integers, Integers]:
        first, second = map(np.concatenate, zip(*self._rows.values(), strict=True))
        return first, second

    def add_pairs(self, pairs: PixelPairs) -> None:
        for name, (first, second) in self._rows.items():
            partner = np.full(self._height, -1)
            partner[first] = second
            own = pairs.where(partner[pairs.y1] == pairs.y2)
            add_at(self.totals[name], (own.x1, own.x2), own.weights)

    def read(self) -> tuple[Floats, Floats]:
        """The parts with Y1 ≠ Y2 and with Y1 = Y2. The all-rows slice is their sum."""
        across, within = self._mean(self.totals["across"]), self._mean(self.totals["within"])
        return (across + across.T if self._mirrored else across), within
