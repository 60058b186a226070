"""The numbers that a measurement reports."""

from collections.abc import Iterator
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


class FigureKind(NamedTuple):
    label: str
    unit: str
    meaning: str
    per_axis: str = ""
    """Its key for one axis, if each has its own."""
    assumes: str = ""


# fmt: off
FIGURES = {
    "peak_snr": FigureKind("peak SNR", "", "The peak's height over the deviation of its surroundings"),
    "sigma_plus_um": FigureKind("σ₊", "µm", "x₁ + x₂ has the standard deviation √2·σ₊", "sigma_plus_{}_um"),
    "sigma_minus_um": FigureKind("σ₋", "µm", "x₁ − x₂ has the standard deviation √2·σ₋", "sigma_minus_{}_um"),
    "centre_x_px": FigureKind("centre column", "px", "Of the pairs"),
    "centre_y_px": FigureKind("centre row", "px", "Of the pairs"),
    "schmidt_number": FigureKind("Schmidt number", "", "The modes in the plane", "schmidt_number_{}",
                                 assumes="pure and double-Gaussian"),
    "efficiency": FigureKind("efficiency η", "", "The chance that a photon's partner is detected"),
    "pairs_per_frame": FigureKind("pairs per frame", "", "m̄, on and off the sensor"),
}
"""By JSON key. Results, exports, the commands and the window all list what stands here."""
# fmt: on


@dataclass(frozen=True)
class Figures:
    """Each key of `FIGURES` is an attribute."""

    pairs_detected: bool
    known: dict[str, Figure]
    reason: str = ""
    """Why the others are unknown."""
    notes: list[str] = field(default_factory=list)

    def __getattr__(self, name: str) -> Figure:
        if name not in FIGURES:
            raise AttributeError(name)
        return self.named()[name]

    @property
    def y(self) -> AxisFigures:
        return self._axis("y")

    @property
    def x(self) -> AxisFigures:
        return self._axis("x")

    @property
    def centre_px(self) -> tuple[float, float] | None:
        y, x = self.y.centre_px.value, self.x.centre_px.value
        return None if y is None or x is None else (y, x)

    def named(self) -> dict[str, Figure]:
        """Every figure under its JSON key."""
        keys = [*FIGURES, *(kind.per_axis.format(axis) for axis in "yx" for kind in FIGURES.values())]
        return {key: self.known.get(key, Figure(reason=self.reason)) for key in keys if key}

    def to_dict(self) -> dict[str, Any]:
        """For JSON: None where a figure is unknown, with the reason under `unknown`."""
        values: dict[str, Any] = {"pairs_detected": self.pairs_detected}
        values["centre_px"] = self.centre_px and list(self.centre_px)
        for name, figure in self.named().items():
            values |= {name: figure.value, f"{name}_error": figure.error}
        unknown = {name: figure.reason for name, figure in self.named().items() if figure.value is None}
        return {**values, "unknown": unknown, "notes": self.notes}

    def lines(self) -> Iterator[tuple[str, FigureKind, str]]:
        """Label, kind and text of each figure, as people read them."""
        named = self.named()
        for key, kind in FIGURES.items():
            yield kind.label, kind, named[key].text(kind.unit)
            if kind.per_axis and kind.unit:
                axes = (named[kind.per_axis.format(axis)] for axis in "xy")
                texts = ("unknown" if figure.value is None else figure.text() for figure in axes)
                yield f"{kind.label} in x, y", kind, ", ".join(texts)

    def labelled(self) -> dict[str, str]:
        return {
            label + f" (if {kind.assumes})" * bool(kind.assumes): text for label, kind, text in self.lines()
        }

    def _axis(self, axis: str) -> AxisFigures:
        keys = (
            f"centre_{axis}_px",
            *(FIGURES[name].per_axis.format(axis) for name in AxisFigures._fields[1:]),
        )
        return AxisFigures(*map(self.named().__getitem__, keys))
