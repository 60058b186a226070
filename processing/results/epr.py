"""The EPR product of a near-field and a far-field measurement."""

import math
from typing import Any, NamedTuple

from pairscope.processing.common.errors import InputError
from pairscope.processing.common.figure import Figure
from pairscope.processing.common.plausible import check_plausible
from pairscope.processing.results.result import Result
from pairscope.processing.verdict.rules import DOUBTS

EPR_BOUND = 0.5
VIOLATION_DEVIATIONS = 3
EPR_LINES = (
    "Δ(r₁ − r₂) in the crystal",
    "Δ(k₁ + k₂)",
    "product",
    "entanglement certified",
    "entanglement of formation",
)
ASSUMPTIONS = (
    "both planes show the same source, and the near-field peak comes from the pairs that the far "
    "field proves",
    "the detected pairs are a fair sample, and accidental coincidences are rightly subtracted",
    "no pairs lie in tails too faint to be seen, or beyond the frame",
    "magnification, wavelength, focal length and pixel size are exact",
)
SPOIL_WIDTH = ("long_tails", "saturated", "crosstalk", "rejected_frames")


class _Widths(NamedTuple):
    position_um: Figure
    """Δ(x₁ − x₂) in the crystal."""
    momentum_per_um: Figure
    """Δ(k₁ + k₂)"""
    product: Figure


class EprAxis(_Widths):
    """It unpacks into its three figures."""

    obstacle = ""
    """Why the product certifies nothing, whatever its value."""
    classical = False

    @property
    def violated(self) -> bool | None:
        """Whether entanglement is certified.

        False if the light is classical or the product is not clearly below ½, and None if unknown.
        """
        value, error, _ = self.product
        if self.classical:
            return False
        if value is None or error is None:
            return None
        below = value + VIOLATION_DEVIATIONS * error < EPR_BOUND
        return None if below and self.obstacle else below

    @property
    def entanglement_ebits(self) -> Figure:
        """A lower bound on the entanglement of formation: −log₂(e·product), by Schneeloch and Howland,
        2018.
        """
        value, error, reason = self.product
        if not (self.violated and value and error):
            return Figure(reason=self.obstacle or reason or "the product is not clearly below ½")
        if math.e * value >= 1:
            return Figure(reason="the bound takes a product below 1/e")
        return Figure(-math.log2(math.e * value), error / value / math.log(2))

    def lines(self) -> dict[str, str]:
        """As people read it."""
        certified = {True: "yes", False: "no", None: "unknown"}[self.violated]
        texts = (
            self.position_um.text("µm"),
            self.momentum_per_um.text("/µm"),
            self.product.text(),
            certified,
        )
        ebits = self.entanglement_ebits
        return dict(
            zip(EPR_LINES, (*texts, ebits.text("ebits or more") if ebits.value else "–"), strict=True)
        )

    def to_dict(self) -> dict[str, Any]:
        values: dict[str, Any] = {
            "violated": self.violated,
            "unknown": self.product.reason or self.obstacle or None,
        }
        for name, figure in (*self._asdict().items(), ("entanglement_ebits", self.entanglement_ebits)):
            values |= {name: figure.value, f"{name}_error": figure.error}
        return values


def epr(
    near: Result, far: Result, *, magnification: float, wavelength_nm: float, focal_length_mm: float
) -> dict[str, EprAxis]:
    """Δ(x₁ − x₂)·Δ(k₁ + k₂) for the axes `y` and `x`. The errors leave out those of the optics.

    Each width is the larger of the fitted and the rms one. A product certifies entanglement only if the
    far field is nonclassical, since classical speckle gives any product.

    Parameters
    ----------
    near, far
        The results of the two planes.
    magnification
        Of the near-field image.
    wavelength_nm
        Of the photons of a pair, not of the pump.
    focal_length_mm
        The effective one of the far-field optics.
    """
    optics = {"magnification": magnification, "wavelength": wavelength_nm, "focal length": focal_length_mm}
    for name, value in optics.items():
        if not 0 < value < math.inf:
            raise InputError(f"the {name} must be above 0, not {value}")
    check_plausible(magnification=magnification, wavelength_nm=wavelength_nm, focal_length_mm=focal_length_mm)
    for plane, result in (("near", near), ("far", far)):
        if result.settings.plane != plane:
            raise InputError(
                f"the result given for the {plane} field is of the {result.settings.plane} field"
            )
    # Nanometres times millimetres are µm².
    wavenumber_per_um = 2 * math.pi / (wavelength_nm * focal_length_mm)
    axes = {}
    for name in "yx":
        position = _scaled(_wider(near, "sigma_minus", name), math.sqrt(2) / magnification, "near")
        momentum = _scaled(_wider(far, "sigma_plus", name), math.sqrt(2) * wavenumber_per_um, "far")
        axis = axes[name] = EprAxis(position, momentum, _product(position, momentum))
        axis.obstacle = _obstacle(near, far)
        axis.classical = False in (near.figures.nonclassical, far.figures.nonclassical)
    return axes


def labelled(axes: dict[str, EprAxis]) -> dict[str, str]:
    """As people read it."""
    return {
        f"{label}, along {name}": text for name in sorted(axes) for label, text in axes[name].lines().items()
    }


def caveats(near: Result, far: Result) -> list[str]:
    """Why there is no certificate, and the results' notes, such as a pixel size that was only assumed."""
    notes = [
        f"{result.settings.plane} field: {note}" for result in (near, far) for note in result.figures.notes
    ]
    return [f"no certificate: {obstacle}", *notes] if (obstacle := _obstacle(near, far)) else notes


def _obstacle(near: Result, far: Result) -> str:
    if not far.figures.nonclassical:
        return f"the far field is not proved to be nonclassical ({far.figures.grounds})"
    for result in (near, far):
        if code := next((code for code in result.figures.doubts if code in SPOIL_WIDTH), None):
            return f"{result.settings.plane} field: {DOUBTS[code]}"
    return ""


def _wider(result: Result, name: str, axis: str) -> Figure:
    figures = result.figures.named()
    fitted, rms = figures[f"{name}_{axis}_um"], figures[f"{name}_rms_{axis}_um"]
    if fitted.value is None or rms.value is None:
        return fitted if fitted.value is None else rms
    # The rms width's error allows for a halo too faint to be seen, which the assumptions rule out.
    gaussian = "not_gaussian_peak" not in result.figures.doubts
    return Figure(rms.value, fitted.error if gaussian else rms.error) if rms.value > fitted.value else fitted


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
