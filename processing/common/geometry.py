"""Where a pixel's partner lands: one object for each plane of the crystal.

Pairs lie on a ridge in (x₁, x₂). The coordinate "across" it has the narrow width, "along" it the broad one.
"""

import math
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from pairscope.processing.common.arrays import Integers

Value = TypeVar("Value")

ROW_HALF_DISTANCE = 6
"""Of the paper's two rows from the beam's centre."""


@dataclass(frozen=True)
class Geometry:
    name: str
    mirrored: bool
    """Whether partners land opposite each other about the beam's centre, or else together."""
    peaked: str
    """The projection that shows the narrow peak."""
    joint: str
    """The sign between x₁ and x₂ in the coordinate across the ridge."""
    narrow: str
    ridge_weights: tuple[tuple[str, str], ...]
    """For each layer of the peaked projection, the function of q times the place along the ridge, in y, x."""

    @property
    def label(self) -> str:
        return f"{self.name.capitalize()} field"

    @property
    def other(self) -> "Geometry":
        return NEAR if self.mirrored else FAR

    def swapped(self, plus: Value, minus: Value) -> tuple[Value, Value]:
        """(sum, difference) as (across, along), and the other way round."""
        return (plus, minus) if self.mirrored else (minus, plus)

    def partner(self, place: Any, centre: float) -> Any:
        """The pixel, along one axis, on which the partners of one or more pixels land."""
        return round(2 * centre) - place if self.mirrored else place

    def across(self, rows: tuple[int, int]) -> int:
        return self.swapped(rows[0] + rows[1], rows[0] - rows[1])[0]

    def row_pairs(self, height: int, rows: tuple[int, int]) -> tuple[Integers, Integers]:
        """Every (Y1, Y2) that lies as far across the ridge as the given rows."""
        first = np.arange(height)
        second = self.partner(first, sum(rows) / 2) + (0 if self.mirrored else rows[1] - rows[0])
        inside = (second >= 0) & (second < height)
        return first[inside], second[inside]

    def partner_rows(self, centre_y: float, height: int) -> tuple[int, int]:
        """Two different rows, where the frame has two, on which the photons of a pair land."""
        if not (self.mirrored and 0.5 <= centre_y <= height - 1.5):
            first = min(max(round(centre_y), 0), max(height - 2, 0))
            return first, min(first + 1, height - 1)
        first = max(math.ceil(centre_y - 0.25) - ROW_HALF_DISTANCE, 0, self.partner(height - 1, centre_y))
        return first, self.partner(first, centre_y)


_COSINES = (("one", "one"), ("one", "cos"), ("cos", "one"))
FAR = Geometry("far", True, "sum", "+", "σ₊", _COSINES)
NEAR = Geometry("near", False, "minus", "−", "σ₋", (*_COSINES, ("one", "sin"), ("sin", "one")))
GEOMETRIES = {geometry.name: geometry for geometry in (FAR, NEAR)}
