"""The EPR product of a near-field and a far-field measurement."""

import math
from typing import Any, NamedTuple

from pairscope.processing.errors import InputError
from pairscope.processing.figures import Figure
from pairscope.processing.result import Result

EPR_BOUND = 0.5
VIOLATION_DEVIATIONS = 3


class EprAxis(NamedTuple):
    position_um: Figure
    """Δ(x₁ − x₂) in the crystal."""
    momentum_per_um: Figure
    """Δ(k₁ + k₂)"""
    product: Figure

    @property
    def violated(self) -> bool | None:
        """Whether the product lies three standard errors below ½. None if either is unknown."""
        value, error, _ = self.product
        return None if value is None or error is None else value + VIOLATION_DEVIATIONS * error < EPR_BOUND

    def to_dict(self) -> dict[str, Any]:
        values: dict[str, Any] = {"violated": self.violated, "unknown": self.product.reason or None}
        for name, figure in self._asdict().items():
            values |= {name: figure.value, f"{name}_error": figure.error}
        return values


def epr(
    near: Result, far: Result, *, magnification: float, wavelength_nm: float, focal_length_mm: float
) -> dict[str, EprAxis]:
    """Δ(x₁ − x₂)·Δ(k₁ + k₂) for the axes `y` and `x`. The errors leave out those of the optics.

    `magnification` is that of the near-field image, and `focal_length_mm` the effective one of the far field.
    """
    optics = {"magnification": magnification, "wavelength": wavelength_nm, "focal length": focal_length_mm}
    for name, value in optics.items():
        if not 0 < value < math.inf:
            raise InputError(f"the {name} must be above 0, not {value}")
    for plane, result in (("near", near), ("far", far)):
        if result.settings.plane != plane:
            raise InputError(
                f"the result given for the {plane} field is of the {result.settings.plane} field"
            )
    # Nanometres times millimetres are µm².
    wavenumber_per_um = 2 * math.pi / (wavelength_nm * focal_length_mm)
    axes = {}
    for name in "yx":
        position = _scaled(getattr(near.figures, name).sigma_minus_um, math.sqrt(2) / magnification, "near")
        momentum = _scaled(getattr(far.figures, name).sigma_plus_um, math.sqrt(2) * wavenumber_per_um, "far")
        axes[name] = EprAxis(position, momentum, _product(position, momentum))
    return axes


def labelled(axes: dict[str, EprAxis]) -> dict[str, str]:
    """As people read it."""
    verdicts = {True: "yes, by 3 standard errors or more", False: "not shown", None: "unknown"}
    table = {}
    for name, axis in sorted(axes.items()):
        table[f"Δ({name}₁ − {name}₂)"] = axis.position_um.text("µm")
        table[f"Δ(k₁ + k₂) in {name}"] = axis.momentum_per_um.text("/µm")
        table[f"product in {name}"] = axis.product.text()
        table[f"below ½ in {name}"] = verdicts[axis.violated]
    return table


def caveats(*results: Result) -> list[str]:
    """The results' notes, such as a pixel size that was only assumed."""
    return [f"{result.settings.plane} field: {note}" for result in results for note in result.figures.notes]


def _scaled(width: Figure, factor: float, plane: str) -> Figure:
    if width.value is None:
        return Figure(reason=f"{plane} field: {width.reason}")
    return Figure(width.value * factor, width.error and width.error * factor)


def _product(first: Figure, second: Figure) -> Figure:
    if first.value is None or second.value is None:
        return Figure(reason=first.reason or second.reason)
    if first.error is None or second.error is None:
        return Figure(first.value * second.value)
    return Figure(
        first.value * second.value, math.hypot(first.error * second.value, second.error * first.value)
    )
