"""The EPR criterion: the product of the two peaks' widths. It says nothing of pairs outside the peaks."""

import math
from typing import Any, NamedTuple

from pairscope.processing.common.figure import PROVED, Figure
from pairscope.processing.results.result import Result

EPR_BOUND = 0.5
EPR_LINES = (
    "Δ(r₁ − r₂) in the crystal",
    "Δ(k₁ + k₂)",
    "product",
    "EPR criterion met",
    "if the peaks hold all pairs",
)
ASSUMPTION = "no pairs lie outside the peaks, or beyond the frame"
"""Beside those of the certificate."""


class _Widths(NamedTuple):
    position_um: Figure
    """Δ(x₁ − x₂) in the crystal."""
    momentum_per_um: Figure
    """Δ(k₁ + k₂)"""
    product: Figure


class EprAxis(_Widths):
    """The EPR criterion along one axis. It unpacks into its first three figures."""

    obstacle = ""
    """Why the criterion is withheld, whatever the product."""
    classical = False

    @property
    def violated(self) -> bool | None:
        """Whether the criterion is met.

        False if the light is classical or the product is not clearly below ½, and None if it is withheld.
        """
        value, error, _ = self.product
        if self.classical:
            return False
        if value is None or error is None:
            return None
        below = value + PROVED * error < EPR_BOUND
        return None if below and self.obstacle else below

    @property
    def criterion(self) -> str:
        """`yes`, `no` or `inconclusive`. Unlike `violated`, it tells a large error from a large product."""
        value, error, _ = self.product
        if self.classical or (value and error and value - PROVED * error > EPR_BOUND):
            return "no"
        return "yes" if self.violated else "inconclusive"

    @property
    def entanglement_ebits(self) -> Figure:
        """−log₂(e·product): a lower bound on the entanglement of formation, if the peaks hold all pairs."""
        value, error, reason = self.product
        if not (self.violated and value and error):
            return Figure(reason=self.obstacle or reason or "the product is not clearly below ½")
        if math.e * value >= 1:
            return Figure(reason="the bound takes a product below 1/e")
        return Figure(-math.log2(math.e * value), error / value / math.log(2))

    def lines(self) -> dict[str, str]:
        """As people read it."""
        texts = (
            self.position_um.text("µm"),
            self.momentum_per_um.text("/µm"),
            self.product.text(),
            self.criterion,
        )
        ebits = self.entanglement_ebits
        return dict(
            zip(EPR_LINES, (*texts, ebits.text("ebits or more") if ebits.value else "–"), strict=True)
        )

    def to_dict(self) -> dict[str, Any]:
        values: dict[str, Any] = {
            "violated": self.violated,
            "criterion": self.criterion,
            "unknown": self.product.reason or self.obstacle or None,
        }
        for name, figure in (*self._asdict().items(), ("entanglement_ebits", self.entanglement_ebits)):
            values |= {name: figure.value, f"{name}_error": figure.error}
        return values


def axis_of(
    near: Result, far: Result, name: str, magnification: float, wavenumber_per_um: float, obstacle: str
) -> EprAxis:
    """Along `y` or `x`. The wavenumber is that of one µm on the far field's sensor."""
    position = _scaled(_wider(near, "sigma_minus", name), math.sqrt(2) / magnification, "near")
    momentum = _scaled(_wider(far, "sigma_plus", name), math.sqrt(2) * wavenumber_per_um, "far")
    axis = EprAxis(position, momentum, _product(position, momentum))
    axis.obstacle = obstacle
    axis.classical = False in (near.figures.nonclassical, far.figures.nonclassical)
    return axis


def _wider(result: Result, name: str, axis: str) -> Figure:
    figures = result.figures.named()
    fitted, rms = figures[f"{name}_{axis}_um"], figures[f"{name}_rms_{axis}_um"]
    if fitted.value is None or rms.value is None:
        return fitted if fitted.value is None else rms
    # The rms width's error allows for a halo too faint to be seen, which the criterion assumes away.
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
