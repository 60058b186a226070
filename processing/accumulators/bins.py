"""A projection of large frames has millions of bins, and a fit looks at few of them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pairscope.processing.common.arrays import EVERYTHING, Floats, Shape, Window, holds, within
from pairscope.processing.common.sizes import reads_in_windows

MARGIN_ROWS = 130
"""A fit's windows lie within so many rows of each other."""
FEW_COLUMNS = 8


class Bins:
    """An image that is worked out only where it is looked at.

    Two slices give an array, which must not be changed: `bins[:, :]` is the whole.
    """

    def __init__(self, shape: Shape, cut: Callable[[Window], Floats], dear: bool = False) -> None:
        """`dear` says that a cut costs much however small it is, so that roomy ones are better."""
        self.shape, self._dear = shape, dear
        self._cut: Callable[[Window], Floats] | None = cut
        self._known: list[tuple[Window, Floats]] = []

    @classmethod
    def of(cls, image: Floats) -> "Bins":
        return cls((len(image), image.shape[1]), image.__getitem__)

    def __getitem__(self, wanted: Window) -> Floats:
        window = self._bounded(wanted)
        for known, values in self._known:
            if holds(known, window):
                return values[within(window, known)]
        assert self._cut
        known = self._roomy(window) if self._dear else window
        values = self._cut(known)
        if values.shape == self.shape:
            # What the bins were made from can now be freed.
            self._cut, self._known = None, []
        self._known.append((known, values))
        return values[within(window, known)]

    def __reduce__(self) -> tuple[Any, ...]:
        return Bins.of, (self[EVERYTHING],)

    def mapped(self, change: Callable[[Floats, Window], Floats]) -> "Bins":
        return Bins(self.shape, lambda window: change(self[window], window))

    def less(self, shares: Sequence[float], others: Sequence["Bins"]) -> "Bins":
        def subtract(values: Floats, window: Window) -> Floats:
            values = values.copy()
            for share, other in zip(shares, others, strict=True):
                values -= float(share) * other[window]
            return values

        return self.mapped(subtract)

    def _bounded(self, window: Window) -> Window:
        rows, columns = (range(side)[part] for part, side in zip(window, self.shape, strict=True))
        assert rows.step == columns.step == 1
        return slice(rows.start, rows.start + len(rows)), slice(columns.start, columns.start + len(columns))

    def _roomy(self, window: Window) -> Window:
        (rows, columns), (height, width) = window, self.shape
        tall = rows.stop - rows.start > height / 2
        if not reads_in_windows((height // 2 + 1, width // 2 + 1)) or (
            tall and columns.stop - columns.start > FEW_COLUMNS
        ):
            return self._bounded(EVERYTHING)
        if tall:
            return slice(0, height), columns
        middle = (rows.start + rows.stop) // 2
        top, bottom = min(rows.start, max(middle - MARGIN_ROWS, 0)), max(rows.stop, middle + MARGIN_ROWS)
        return self._bounded((slice(top, bottom), slice(None)))


def stacked(layers: Sequence[Bins], window: Window) -> Floats:
    return np.stack([layer[window] for layer in layers])
