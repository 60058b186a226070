"""A number with its error, and how many errors it takes to believe in something."""

import math
from typing import NamedTuple

PROVED = 3.0
"""Errors by which a figure must lie beyond a bound, to claim that it does."""
SIGNIFICANT = 4.0
"""Errors by which an effect must stand out where it is expected. Every fit asks a dozen such questions."""
SEARCHED = 6.0
"""The same for the best of many places or shapes. It is enough for 10⁶ bins, looked at again and again."""


class Figure(NamedTuple):
    """A value with its standard error, or the reason why the data give none."""

    value: float | None = None
    error: float | None = None
    reason: str = ""

    def __str__(self) -> str:
        return self.text()

    def text(self, unit: str = "") -> str:
        """Rounded to two digits of the error."""
        if self.value is None:
            return self.reason
        if not self.error:
            return f"{self.value:{',.0f' if abs(self.value) >= 1e3 else '.4g'}} {unit}".strip()
        decimals = min(max(1 - int(f"{self.error:e}".partition("e")[2]), 0), 6)
        return f"{self.value:.{decimals}f} ± {self.error:.{decimals}f} {unit}".strip()

    @property
    def significance(self) -> float:
        """How many errors it lies above zero. 0 if either is unknown."""
        return self.value / self.error if self.value and self.error else 0.0

    def times(self, factor: float, *relative_errors: float) -> "Figure":
        """With the factor's own errors, if it has any."""
        if self.value is None:
            return self
        value = float(self.value * factor)
        more = (value * share for share in relative_errors)
        return Figure(value, self.error and math.hypot(self.error * factor, *more))


def mean_of_axes(y: Figure, x: Figure) -> Figure:
    """The geometric mean of those that are known."""
    if y.value is None or x.value is None:
        return y if x.value is None and y.value is not None else x
    mean = math.sqrt(y.value * x.value)
    return Figure(mean, y.error and x.error and mean * math.hypot(y.error / y.value, x.error / x.value) / 2)
