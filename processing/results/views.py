"""The views of Γ. Results, their files, exports and the window all list what stands in `VIEWS`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats, Shape
from pairscope.processing.results.chain import Stages
from pairscope.processing.results.gamma import (
    Scale,
    SliceView,
    gamma_all_rows,
    gamma_diagonal,
    gamma_projection,
    gamma_slice,
)


class View(NamedTuple):
    label: str
    accumulator: str
    """The one whose frames it holds."""
    axes: tuple[str, str]
    """The names of the array's two axes."""
    read: Callable[[Sums, Stages], Floats | SliceView | str]
    """Gives Γ, or the reason why it is masked."""
    raw: Callable[[Sums, Stages], Floats] | None = None
    """C, uncorrected."""
    centred: bool = False
    """Whether its coordinates are 0 in the middle, and not in the corner."""

    meaning: str = ""
    colours: str = "inferno"

    @property
    def is_slice(self) -> bool:
        return self.axes == ("X1", "X2")

    def corner(self, shape: Shape) -> tuple[int, int]:
        """The coordinates of the first bin, for frames of this shape."""
        return (1 - shape[0], 1 - shape[1]) if self.centred else (0, 0)


def _of_band(
    name: str, label: str, meaning: str, colours: str = "inferno", axes: tuple[str, str] = ("Y", "X")
) -> dict[str, View]:
    return {
        name: View(
            label,
            "band",
            axes,
            lambda _, stages: getattr(stages.images, name),
            meaning=meaning,
            colours=colours,
        )
    }


# fmt: off
VIEWS = {
    "all_rows": View("All rows", "all_rows", ("X1", "X2"),
                     lambda sums, stages: gamma_all_rows(sums, Scale.of(stages)),
                     lambda sums, _: np.add(*sums.all_rows.read())),
    "slice": View("Rows Y1, Y2", "slice", ("X1", "X2"),
                  lambda sums, stages: gamma_slice(sums, Scale.of(stages)),
                  lambda sums, _: sums.slice.read()),
    "sum": View("Sum", "projections", ("Y1 + Y2", "X1 + X2"),
                lambda sums, stages: gamma_projection("sum", sums, stages),
                lambda _, stages: stages.record.raw.with_all_pairs("sum")),
    "minus": View("Minus", "projections", ("Y1 − Y2", "X1 − X2"),
                  lambda sums, stages: gamma_projection("minus", sums, stages),
                  lambda _, stages: stages.record.raw.with_all_pairs("minus"), centred=True),
    "diagonal": View("Γ(i, i)", "projections", ("Y", "X"), gamma_diagonal),
    **_of_band("pair_image", "Pair image", "Γ summed over each pixel's partners"),
    **_of_band("stray_light", "Stray light", "The direct image less the pairs' share", "viridis"),
    **_of_band("local_width_um", "Local width", "The narrow σ in µm, which shows defocus", "plasma"),
    **_of_band("local_shift_y_px", "Local shift in y", "The centre here less the beam's, in px", "plasma"),
    **_of_band("local_shift_x_px", "Local shift in x", "The centre here less the beam's, in px", "plasma"),
    **_of_band("half_pixel_image", "Half-pixel image", "Each pair at its midpoint",
               axes=("Y1 + Y2", "X1 + X2")),
}
# fmt: on


def view_labels(slices: bool = False, band: bool = False) -> dict[str, str]:
    """Of the slices, of the band's images, or of the other views."""
    return {
        name: view.label
        for name, view in VIEWS.items()
        if (view.is_slice, view.accumulator == "band") == (slices, band)
    }
