"""The projections of pairs of photons, bin by bin. They join the spectra only now and then."""

import math

import numpy as np

from pairscope.processing.accumulators.folds import FOLDS, LAYERS, Excerpt
from pairscope.processing.accumulators.projections import REST, Projections
from pairscope.processing.accumulators.unfolding import without_middle_row
from pairscope.processing.common.arrays import Floats, Integers, Shape, Window, within
from pairscope.processing.kernels import spectra
from pairscope.processing.kernels.photon_pairs import PhotonPairs, add_to_bins

NOWHERE: Window = slice(0, 0), slice(0, 0)
_OF_DIFFERENCES = ((0, 1), (1, 1), (3, 1), (2, -1), (4, -1))
"""For each of the minus projection's `LAYERS`, its place among the bins' layers and its sign."""


class PairBins:
    """Laid out as `add_to_bins` says."""

    def __init__(self, shape: Shape, cuts: list[Excerpt] | None, plain: bool = False) -> None:
        """Each fold has its own bins where `cuts` need them. With None, that is everywhere."""
        self._shape, (height, width) = shape, shape
        self._extents = (3 * height - 1, 2 * width - 1), (height, 2 * width - 1)
        whole = [(slice(0, rows), slice(0, columns)) for rows, columns in self._extents]
        self._boxes = whole if cuts is None else _boxes_for(cuts, shape)
        self._corners = np.array(
            [(y.start, x.start, y.stop - y.start, x.stop - x.start) for y, x in self._boxes]
        )
        self._bins = [
            np.zeros((math.prod(extent) + FOLDS * math.prod(box[2:]), 1 if plain else len(layers)))
            for extent, box, layers in zip(self._extents, self._corners, LAYERS.values(), strict=True)
        ]
        self.diagonals = np.zeros((FOLDS if cuts is None else 1, *shape))
        angles = (
            2 * math.pi / padded * np.arange(1 - side, 2 * side - 1)
            for side, padded in zip(shape, spectra.padded_shape(shape), strict=True)
        )
        self._turns = [np.stack([np.cos(each), np.sin(each)], axis=1) for each in angles]

    def add(self, pairs: PhotonPairs) -> None:
        (turns_y, turns_x), (sums, differences) = self._turns, self._bins
        add_to_bins(pairs, turns_y, turns_x, self._corners, sums, differences, self.diagonals)

    def empty_into(self, projections: Projections, counts: Integers) -> None:
        """`counts` are the fluctuations that each fold's pairs stand for. The bins are of no more use."""
        totals, cuts = projections.totals, projections.open_cuts()
        for fold in np.flatnonzero(counts).tolist():
            own = self._of_fold(fold)
            if cuts is None:
                self._add_spectra(own, {name: totals[name][fold] for name in spectra.SPECTRA})
                continue
            cuts.add_fold(fold, int(counts[fold]), (self._cut(own, cut) for cut in cuts.cuts))
            for rest, box, part in zip(self._rest(), self._boxes, own, strict=True):
                rest[box] += part
        if cuts is None:
            totals["fold_counts"][:FOLDS] += counts
            totals["squares"][:FOLDS] += self.diagonals
        else:
            totals["fold_counts"][REST] += counts.sum()
            totals["squares"][REST] += self.diagonals[0]
            self.add_rest({name: totals[name][REST] for name in spectra.SPECTRA})
        totals["count"] += counts.sum()

    def add_rest(self, totals: dict[str, Floats]) -> None:
        """The spectra of what belongs to no fold."""
        self._add_spectra(self._rest(), totals)

    def _rest(self) -> list[Floats]:
        return [
            bins[: math.prod(extent)].reshape(*extent, -1)
            for bins, extent in zip(self._bins, self._extents, strict=True)
        ]

    def _of_fold(self, fold: int) -> list[Floats]:
        return [
            bins[math.prod(extent) :].reshape(FOLDS, *box[2:], bins.shape[1])[fold]
            for bins, extent, box in zip(self._bins, self._extents, self._corners, strict=True)
        ]

    def _add_spectra(self, bins: list[Floats], totals: dict[str, Floats]) -> None:
        (sums, differences), across = (np.moveaxis(each, 2, 0) for each in bins), 2 * self._shape[0] - 1
        at_sums, within_rows = sums[:, :across].copy(), sums[:, across:]
        at_sums[:, ::2] += within_rows
        both = spectra.of_bins(at_sums, differences, within_rows[:2], self._shape)
        for name, planes in zip(spectra.SPECTRA, both, strict=True):
            spectra.add_planes(totals[name], planes, self._shape)

    def _cut(self, own: list[Floats], cut: Excerpt) -> Floats:
        if cut.layer in LAYERS["sum"]:
            return own[0][*within(cut.window, self._boxes[0]), cut.layer]
        layer, sign = _OF_DIFFERENCES[LAYERS["minus"].index(cut.layer)]
        half, (rows, columns), middle = own[1][..., layer], self._boxes[1], self._shape[0] - 1
        lower = np.pad(half, ((len(half) - 1, 0), (0, 0)))
        window = within(cut.window, (slice(middle + 1 - rows.stop, middle + rows.stop), columns))
        image = sign / 2 * (lower + lower[::-1, ::-1])[window]
        return without_middle_row(image, cut.window, self._shape) if layer else image


def _boxes_for(cuts: list[Excerpt], shape: Shape) -> list[Window]:
    if not cuts:
        return [NOWHERE, NOWHERE]
    of_sums, of_differences = (
        np.array([[(at.start, at.stop - 1) for at in cut.window] for cut in cuts if cut.layer in layers])
        for layers in LAYERS.values()
    )
    rows, columns = (slice(int(ends.min()), int(ends.max()) + 1) for ends in of_sums.swapaxes(0, 1))
    y, x = np.abs(of_differences - np.subtract(shape, 1)[:, None]).max(axis=(0, 2)).tolist()
    return [(rows, columns), (slice(0, y + 1), slice(shape[1] - 1 - x, shape[1] + x))]
