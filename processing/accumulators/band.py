"""C between each pixel and those around its partner."""

import numpy as np

from pairscope.processing.accumulators.band_place import BandPlace, Offset
from pairscope.processing.accumulators.base import Correlator
from pairscope.processing.common.arrays import Floats, Integers, Shape
from pairscope.processing.common.buffers import LINE, thread_buffer
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.free_memory import gigabytes, memory_available
from pairscope.processing.frames.estimators import Fluctuations, State
from pairscope.processing.kernels.interface import COMPILED, Kernels
from pairscope.processing.kernels.photon_pairs import PixelPairs, add_at

COPIES = 4
"""In memory at once: those of the threads that sum, and the one that is read."""
STRIPE_ROWS = 32
"""The partners of so many rows are laid out at a time, and stay in the cache."""


class Band(Correlator):
    """Each pair of pixels is summed once, apart from a few where the two halves meet."""

    def __init__(self, estimator: str, shape: Shape, place: BandPlace, kernels: Kernels = COMPILED) -> None:
        if place.radius > max(shape):
            raise InputError(
                "a band of radius {} is wider than the frame of {} × {}".format(place.radius, *shape)
            )
        if (needed := COPIES * place.bytes_for(shape)) > 2**30 and needed > memory_available():
            raise InputError(
                f"a band of radius {place.radius} takes {gigabytes(needed)}, and only "
                f"{gigabytes(memory_available())} is free: choose a smaller one, a crop or a binning"
            )
        super().__init__(estimator, shape, products=np.zeros(place.totals_shape(shape)))
        self.shape, self.place, self.kernels = shape, place, kernels

    def _add_products(self, fluctuations: Fluctuations) -> None:
        frames, totals, place = fluctuations.frames, self.totals["products"], self.place
        width = -(-(self.shape[1] + 2 * place.radius + 2) // LINE) * LINE + LINE
        for top in range(0, len(totals), STRIPE_ROWS):
            part = totals[top : top + STRIPE_ROWS]
            extent = len(part) + 2 * place.radius, width
            moved = place._replace(anchor=(place.anchor[0] + place.sign * top, place.anchor[1]))
            (rows, columns), theirs = moved.facing(self.shape, extent)
            partners = thread_buffer("partners", extent[0], len(frames), width)
            partners[: rows.start] = partners[rows.stop :] = 0
            partners[..., : columns.start] = partners[..., columns.stop :] = 0
            partners[rows, :, columns] = frames[:, *theirs].swapaxes(0, 1)
            self.kernels.add_band(frames, top, partners[place.first_line :], part)

    def row_pairs(self) -> tuple[Integers, Integers]:
        rows, lines = self.totals["products"].shape[:2]
        line = self._step(0, np.arange(rows)[:, None], np.arange(self.shape[0])) - self.place.first_line
        first, second = np.nonzero((line >= 0) & (line < lines))
        return first, second

    def add_pairs(self, pairs: PixelPairs) -> None:
        totals, (y1, x1, y2, x2, weights) = self.totals["products"], pairs
        line, column = self._step(0, y1, y2) - self.place.first_line, self._step(1, x1, x2)
        rows, lines, columns, _ = totals.shape
        own = np.flatnonzero((column >= 0) & (column < columns) & (line >= 0) & (line < lines) & (y1 < rows))
        add_at(totals, (y1[own], line[own], column[own], x1[own]), weights[own])

    def _step(self, axis: int, first: Integers, second: Integers) -> Integers:
        """Which of the 2R + 1 places around the first pixel's partner the second has."""
        return self.place.sign * (second - self.place.anchor[axis]) + self.place.radius - first

    def state(self) -> State:
        place = self.place
        return {**super().state(), "place": np.array([place.mirrored, *place.anchor, place.radius], np.int64)}

    def restore(self, state: State) -> None:
        """Without the products, if those are to come through `fill`."""
        super().restore({"products": self.totals["products"], **state})

    @staticmethod
    def place_in(state: State) -> BandPlace:
        mirrored, y, x, radius = state["place"].tolist()
        return BandPlace(bool(mirrored), (y, x), radius)

    def plane(self, offset: Offset) -> Floats:
        """Σ products of each pixel with the one at its partner's place plus δ, or 0 if there is none."""
        place, totals = self.place, self.totals["products"]
        (line, column), (first, second) = self._indices(offset), place.pairs(offset, self.shape)
        own, theirs = np.zeros(self.shape, totals.dtype), np.zeros(self.shape, totals.dtype)
        # What is not kept at the first pixel of a pair is kept at the second.
        kept = len(totals) * (line >= 0)
        line, column = (line, column) if line >= 0 else self._indices((-offset[0], -offset[1]))
        own[: len(totals)] = totals[:, line, column]
        theirs[first] = own[second]
        own[kept:] = theirs[kept:]
        return own

    def fill(self, offset: Offset, plane: Floats) -> None:
        """The reverse of `plane`."""
        totals, (line, column) = self.totals["products"], self._indices(offset)
        if line >= 0:
            totals[:, line, column] = plane[: len(totals)]

    def around_partner(self, row: int, column: int) -> list[tuple[int, int, float]]:
        """The row, the column and C of every pixel that the band pairs with this one."""
        place, totals, found = self.place, self.totals["products"], {}
        for offset in place.offsets():
            line, index = self._indices(offset)
            forwards = [
                at + step + place.sign * own
                for at, step, own in zip(place.anchor, offset, (row, column), strict=True)
            ]
            backwards = forwards if place.mirrored else [2 * row - forwards[0], 2 * column - forwards[1]]
            for (y, x), (first_y, first_x) in ((forwards, (row, column)), (backwards, backwards)):
                if 0 <= y < self.shape[0] and 0 <= x < self.shape[1] and line >= 0 and first_y < len(totals):
                    found[y, x] = float(totals[first_y, line, index, first_x]) / max(self.count, 1)
        return [(y, x, value) for (y, x), value in found.items()]

    def _indices(self, offset: Offset) -> Offset:
        place = self.place
        return place.radius + place.sign * offset[0] - place.first_line, place.radius + place.sign * offset[1]
