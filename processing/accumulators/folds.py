"""The folds' projections around the peak, which are all that the error bars need of them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.common.arrays import Floats, Integers, Shape, Window, around, holds, within
from pairscope.processing.frames.estimators import State

FOLDS = 16
LAYERS = {"sum": (0, 1, 2), "minus": (3, 4, 5, 6, 7)}
"""Of each projection: the plain one, then those under a geometry's other `ridge_weights`."""
NEIGHBOURHOOD_PX = 64
MARGIN_PX = 16
"""The peak may move so far before the cuts no longer hold what a fit needs."""
UNSEEN_WIDTH_PX = 3.0


class Excerpt(NamedTuple):
    layer: int
    window: Window

    def holds(self, other: "Excerpt") -> bool:
        return self.layer == other.layer and holds(self.window, other.window)

    @property
    def shape(self) -> Shape:
        return self.window[0].stop - self.window[0].start, self.window[1].stop - self.window[1].start


def neighbourhood_radius(width_px: float) -> int:
    return max(NEIGHBOURHOOD_PX, math.ceil(5 * width_px) + 3)


def fitted_radius(width_px: float) -> int:
    return math.ceil(4.5 * width_px) + 3


def cuts_for(aim: ExpectedPeak, shape: Shape, margin_px: int = MARGIN_PX) -> list[Excerpt]:
    """For either plane, since the plane can be changed after the frames are summed."""
    bins, origin = (2 * shape[0] - 1, 2 * shape[1] - 1), (shape[0] - 1, shape[1] - 1)
    apart, width_px = (
        (origin[0] + aim.separation[0], origin[1] + aim.separation[1]),
        aim.width_px or UNSEEN_WIDTH_PX,
    )
    wide, narrow = neighbourhood_radius(width_px) + margin_px, fitted_radius(width_px) + margin_px
    cuts = [Excerpt(LAYERS["minus"][0], around(origin, wide, bins))] * (apart != origin)
    for (plain, *weighted), place in zip(LAYERS.values(), (aim.total, apart), strict=True):
        cuts += [Excerpt(plain, around(place, wide, bins))]
        cuts += [Excerpt(layer, around(place, narrow, bins)) for layer in weighted]
    return cuts


@dataclass(eq=False)
class FoldCuts:
    cuts: list[Excerpt]
    counts: Integers
    totals: list[Floats]
    """[folds, rows, columns] for each cut."""

    @classmethod
    def empty(cls, cuts: list[Excerpt]) -> Self:
        return cls(cuts, np.zeros(FOLDS, np.int64), [np.zeros((FOLDS, *cut.shape)) for cut in cuts])

    def holds(self, wanted: list[Excerpt]) -> bool:
        return all(any(mine.holds(cut) for mine in self.cuts) for cut in wanted)

    def add(self, other: Self) -> None:
        """`other` must hold these cuts."""
        self.counts += other.counts
        for cut, total in zip(self.cuts, self.totals, strict=True):
            index = next(index for index, theirs in enumerate(other.cuts) if theirs.holds(cut))
            total += other.totals[index][:, *within(cut.window, other.cuts[index].window)]

    def add_fold(self, fold: int, count: int, images: Iterable[Floats]) -> None:
        self.counts[fold] += count
        for total, image in zip(self.totals, images, strict=True):
            total[fold] += image

    def state(self) -> State:
        corners = [(cut.layer, cut.window[0].start, cut.window[1].start) for cut in self.cuts]
        totals = {str(index): total.astype(np.float32) for index, total in enumerate(self.totals)}
        return {"corners": np.array(corners, np.int64), "counts": self.counts, **totals}

    @classmethod
    def restored(cls, state: State) -> Self:
        totals = [np.array(state[str(index)], float) for index in range(len(state["corners"]))]
        cuts = [
            Excerpt(layer, (slice(top, top + total.shape[1]), slice(left, left + total.shape[2])))
            for (layer, top, left), total in zip(state["corners"].tolist(), totals, strict=True)
        ]
        return cls(cuts, np.array(state["counts"]), totals)
