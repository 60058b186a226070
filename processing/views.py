"""The views of Γ. Results, their files, exports and the window all list what stands in `VIEWS`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pairscope.processing.arrays import Floats, Shape
from pairscope.processing.fitting.estimate import Estimate
from pairscope.processing.gamma import (
    SliceView,
    gamma_all_rows,
    gamma_diagonal,
    gamma_projection,
    gamma_slice,
)
from pairscope.processing.sums import Sums


class View(NamedTuple):
    label: str
    accumulator: str
    """The one whose frames it holds."""
    axes: tuple[str, str]
    """The names of the array's two axes."""
    read: Callable[[Sums, Estimate], Floats | SliceView | str]
    """Gives Γ, or the reason why it is masked."""
    raw: Callable[[Sums, Estimate], Floats] | None = None
    """C, uncorrected."""
    centred: bool = False
    """Whether its coordinates are 0 in the middle, and not in the corner."""

    @property
    def is_slice(self) -> bool:
        return self.axes == ("X1", "X2")

    def corner(self, shape: Shape) -> tuple[int, int]:
        """The coordinates of the first bin, for frames of this shape."""
        return (1 - shape[0], 1 - shape[1]) if self.centred else (0, 0)


# fmt: off
VIEWS = {
    "all_rows": View("All rows", "all_rows", ("X1", "X2"), gamma_all_rows,
                     lambda sums, _: np.add(*sums.all_rows.read())),
    "slice": View("Rows Y1, Y2", "slice", ("X1", "X2"), gamma_slice,
                  lambda sums, _: sums.slice.read()),
    "sum": View("Sum", "projections", ("Y1 + Y2", "X1 + X2"),
                lambda sums, fit: gamma_projection("sum", sums, fit), lambda _, fit: fit.raw.sum),
    "minus": View("Minus", "projections", ("Y1 − Y2", "X1 − X2"),
                  lambda sums, fit: gamma_projection("minus", sums, fit), lambda _, fit: fit.raw.minus,
                  centred=True),
    "diagonal": View("Γ(i, i)", "projections", ("Y", "X"), gamma_diagonal),
}
# fmt: on


def view_labels(slices: bool) -> dict[str, str]:
    """Of the slices, or of the other views."""
    return {name: view.label for name, view in VIEWS.items() if view.is_slice == slices}
