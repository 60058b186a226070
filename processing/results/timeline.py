"""Figures against time, over a whole measurement."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from pairscope.processing.common.arrays import Floats
from pairscope.processing.results.figures import FIGURES, FigureKind

# fmt: off
OF_STRETCH = {
    "stretch_sigma_um": FigureKind("narrow σ", "µm", "The peak's width, which grows with defocus"),
    "stretch_peak_x_px": FigureKind("centre column", "px", "Of the pairs. Near field: their separation"),
    "stretch_peak_y_px": FigureKind("centre row", "px", "Of the pairs. Near field: their separation"),
    "stretch_pair_signal": FigureKind("pair signal", "", "The peak's area, which follows the pairs detected"),
    "stretch_light": FigureKind("light", "", "The mean of the direct image"),
}
"""Each from the frames since the point before, so a drift shows at once."""
# fmt: on
CHARTED = {**OF_STRETCH, **FIGURES}
"""The others are those of all frames so far."""
TIMES = ("time_s", "unix_time_s", "frames")


@dataclass(frozen=True)
class Timeline:
    points: tuple[Mapping[str, float], ...] = ()
    """Each has `TIMES`, and those keys of `CHARTED` that were known, with their `_error`."""

    def column(self, key: str) -> Floats:
        """NaN where it was unknown."""
        return np.array([point.get(key, np.nan) for point in self.points], float)

    def columns(self) -> dict[str, Floats]:
        keys = (*TIMES, *(key + ending for key in CHARTED for ending in ("", "_error")))
        return {key: self.column(key) for key in keys if any(key in point for point in self.points)}

    def table(self) -> list[list[object]]:
        columns = self.columns()
        return [list(columns or TIMES), *np.transpose(list(columns.values())).tolist()]

    @classmethod
    def from_columns(cls, columns: Mapping[str, Floats]) -> Self:
        rows = (zip(columns, row, strict=True) for row in np.transpose(list(columns.values())).tolist())
        return cls(tuple({key: value for key, value in row if not np.isnan(value)} for row in rows))
