"""The numbers that a measurement reports."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple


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
            return f"{self.value:.4g} {unit}".strip()
        decimals = min(max(1 - int(f"{self.error:e}".partition("e")[2]), 0), 6)
        return f"{self.value:.{decimals}f} ± {self.error:.{decimals}f} {unit}".strip()


class AxisFigures(NamedTuple):
    centre_px: Figure
    sigma_plus_um: Figure
    sigma_minus_um: Figure
    schmidt_number: Figure


@dataclass(frozen=True)
class Figures:
    pairs_detected: bool
    peak_snr: Figure
    sigma_plus_um: Figure
    """The geometric mean of the axes that give one. So is `sigma_minus_um`."""
    sigma_minus_um: Figure
    y: AxisFigures
    x: AxisFigures
    schmidt_number: Figure
    """Of the plane, assuming a pure double-Gaussian state."""
    efficiency: Figure
    pairs_per_frame: Figure
    notes: list[str] = field(default_factory=list)

    @property
    def centre_px(self) -> tuple[float, float] | None:
        y, x = self.y.centre_px.value, self.x.centre_px.value
        return None if y is None or x is None else (y, x)

    def named(self) -> dict[str, Figure]:
        """Every figure under its JSON key."""
        named = {name: figure for name, figure in vars(self).items() if isinstance(figure, Figure)}
        for axis, figures in (("y", self.y), ("x", self.x)):
            named |= {
                f"centre_{axis}_px": figures.centre_px,
                f"sigma_plus_{axis}_um": figures.sigma_plus_um,
                f"sigma_minus_{axis}_um": figures.sigma_minus_um,
                f"schmidt_number_{axis}": figures.schmidt_number,
            }
        return named

    def to_dict(self) -> dict[str, Any]:
        """For JSON: None where a figure is unknown, with the reason under `unknown`."""
        values: dict[str, Any] = {"pairs_detected": self.pairs_detected}
        values["centre_px"] = self.centre_px and list(self.centre_px)
        for name, figure in self.named().items():
            values |= {name: figure.value, f"{name}_error": figure.error}
        unknown = {name: figure.reason for name, figure in self.named().items() if figure.value is None}
        return {**values, "unknown": unknown, "notes": self.notes}

    def labelled(self) -> dict[str, str]:
        """The figures as people read them."""
        y, x = self.y, self.x
        return {
            "peak SNR": self.peak_snr.text(),
            "σ₊": self.sigma_plus_um.text("µm"),
            "σ₊ in x, y": _both(x.sigma_plus_um, y.sigma_plus_um),
            "σ₋": self.sigma_minus_um.text("µm"),
            "σ₋ in x, y": _both(x.sigma_minus_um, y.sigma_minus_um),
            "centre column": x.centre_px.text("px"),
            "centre row": y.centre_px.text("px"),
            "Schmidt number (if pure and double-Gaussian)": self.schmidt_number.text(),
            "efficiency η": self.efficiency.text(),
            "pairs per frame": self.pairs_per_frame.text(),
        }


def _both(first: Figure, second: Figure) -> str:
    return ", ".join("unknown" if figure.value is None else figure.text() for figure in (first, second))
