"""The numbers that a measurement reports."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pairscope.processing.common.figure import Figure
from pairscope.processing.common.geometry import FAR, Geometry
from pairscope.processing.verdict.judge import Verdict
from pairscope.processing.verdict.rules import role_of


class AxisFigures(NamedTuple):
    """The figures of one axis, each a `Figure`."""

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
    always: bool = True
    """False if people need to see it only where it is known."""
    signed: bool = False
    """True if its error may well be larger than its value."""


# fmt: off
FIGURES = {
    "peak_snr": FigureKind("peak SNR", "", "The peak's height over the deviation of its surroundings"),
    "pair_signal": FigureKind("pair signal", "", "The peak's area for each frame, not normalised. Where "
                              "photons are counted, about twice the pairs that are seen", signed=True),
    "sigma_plus_um": FigureKind("σ₊", "µm", "x₁ + x₂ has the standard deviation √2·σ₊", "sigma_plus_{}_um"),
    "sigma_minus_um": FigureKind("σ₋", "µm", "x₁ − x₂ has the standard deviation √2·σ₋", "sigma_minus_{}_um"),
    "sigma_plus_rms_um": FigureKind("σ₊, rms", "µm", "From the second moment, with no model",
                                    "sigma_plus_rms_{}_um", always=False),
    "sigma_minus_rms_um": FigureKind("σ₋, rms", "µm", "From the second moment, with no model",
                                     "sigma_minus_rms_{}_um", always=False),
    "sigma_pair_image_um": FigureKind("broad σ, pair image", "µm", "From the pair image's second moment, "
                                      "with no model and no stray light", always=False),
    "rms_window_px": FigureKind("rms window", "px", "The reach of the narrow rms width", always=False),
    "peak_angle_deg": FigureKind("peak's angle", "°", "Of its long axis, from x towards y", always=False,
                                 signed=True),
    "centre_x_px": FigureKind("centre column", "px", "Of the pairs", signed=True),
    "centre_y_px": FigureKind("centre row", "px", "Of the pairs", signed=True),
    "separation_x_px": FigureKind("beams apart in x", "px", "Centre to centre", always=False, signed=True),
    "separation_y_px": FigureKind("beams apart in y", "px", "Centre to centre", always=False, signed=True),
    "first_beam_um": FigureKind("first beam", "µm", "The left or top one's broad σ", always=False),
    "second_beam_um": FigureKind("second beam", "µm", "The other one's broad σ", always=False),
    "schmidt_number": FigureKind("Schmidt number", "", "The modes in the plane", "schmidt_number_{}",
                                 assumes="pure and double-Gaussian"),
    "efficiency": FigureKind("efficiency η", "", "The chance that a photon's partner is detected"),
    "pairs_per_frame": FigureKind("pairs per frame", "", "m̄, on and off the sensor"),
    "pair_rate_hz": FigureKind("pair rate", "Hz", "Of a photon list: the pairs made in a second, on and off "
                               "the sensor", always=False),
    "coincidence_width_ns": FigureKind("coincidence width", "ns", "Of a photon list: the standard deviation "
                                       "of t₁ − t₂ for pairs", always=False),
    "noise_reduction": FigureKind("noise reduction", "", "1 − η for pairs, and 1 or more for classical light",
                                  signed=True),
    "gain_margin": FigureKind("gain margin", "", "The share by which the gain would have to lie below the "
                              "calibration's, to undo the proof", always=False),
    "bias_shift": FigureKind("bias shift", "counts", "The bias of these frames less that of the darks",
                             always=False, signed=True),
    "fit_chi_square": FigureKind("χ² per bin", "", "Near 1 if the double Gaussian describes the peak"),
}
"""By JSON key. Results, exports, the commands and the window all list what stands here."""
# fmt: on


class Line(NamedTuple):
    label: str
    kind: FigureKind
    text: str
    doubts: list[str]


class VerdictKind(NamedTuple):
    words: str
    nonclassical: bool | None


VERDICTS = {
    "nonclassical": VerdictKind("nonclassical", True),
    "unproved": VerdictKind("consistent with pairs, but unproved", None),
    "not_pairs": VerdictKind("not pairs", False),
    "no_peak": VerdictKind("no pairs seen", None),
}


@dataclass(frozen=True)
class Figures:
    """A result's verdict and figures.

    Each key in the manual's table of figures, such as `sigma_plus_um`, is an attribute too: a `Figure`.
    """

    known: dict[str, Figure] = field(default_factory=dict)
    reason: str = ""
    """Why the others are unknown."""
    notes: list[str] = field(default_factory=list)
    judged: Verdict = field(default_factory=Verdict)
    geometry: Geometry = FAR
    efficiency_steps: dict[str, str] = field(default_factory=dict)

    @property
    def pairs_detected(self) -> bool:
        """True for the verdicts `nonclassical` and `unproved`."""
        return self.judged.pairs_detected

    @property
    def verdict(self) -> str:
        """`nonclassical`, `unproved`, `not_pairs` or `no_peak`."""
        return self.judged.name

    @property
    def grounds(self) -> str:
        """The reasons for the verdict."""
        return self.judged.grounds

    @property
    def doubts(self) -> list[str]:
        """Their codes. Their sentences are among the notes."""
        return list(dict.fromkeys(doubt.code for doubt in self.judged.doubts))

    def __getattr__(self, name: str) -> Figure:
        if name not in FIGURES:
            raise AttributeError(name)
        return self.named()[name]

    @property
    def y(self) -> AxisFigures:
        """The `AxisFigures` down a column."""
        return self._axis("y")

    @property
    def x(self) -> AxisFigures:
        """The `AxisFigures` along a row."""
        return self._axis("x")

    @property
    def centre_px(self) -> tuple[float, float] | None:
        """(y, x) of the pairs, or None."""
        y, x = self.y.centre_px.value, self.x.centre_px.value
        return None if y is None or x is None else (y, x)

    @property
    def separation_px(self) -> tuple[float, float] | None:
        """(y, x) between two beams, and (0, 0) for one."""
        y, x = self.separation_y_px.value, self.separation_x_px.value
        return (y or 0.0, x or 0.0) if self.pairs_detected else None

    @property
    def nonclassical(self) -> bool | None:
        """True if it is proved, False for `not_pairs`, and otherwise None."""
        return VERDICTS[self.verdict].nonclassical

    @property
    def headline(self) -> str:
        return f"{VERDICTS[self.verdict].words}: {self.grounds}"

    def doubts_about(self, key: str) -> list[str]:
        """The codes of the doubts that can affect one figure, or `pair_image`."""
        role = role_of(key, self.geometry.mirrored)
        return list(dict.fromkeys(doubt.code for doubt in self.judged.doubts if role.startswith(doubt.marks)))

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
        if self.nonclassical is None:
            unknown["nonclassical"] = self.grounds
        verdict = {"nonclassical": self.nonclassical, "verdict": self.verdict, "grounds": self.grounds}
        values["separation_px"] = self.separation_px and list(self.separation_px)
        return {**values, **verdict, "doubts": self.doubts, "unknown": unknown, "notes": self.notes}

    def lines(self, every: bool = False) -> Iterator["Line"]:
        """As people read them.

        Without `every`, those that seldom apply are left out where they are unknown.
        """
        named = self.named()
        for key, kind in FIGURES.items():
            if not (every or kind.always or named[key].value is not None):
                continue
            doubts = [] if named[key].value is None else self.doubts_about(key)
            yield Line(kind.label, kind, named[key].text(kind.unit), doubts)
            if kind.per_axis and kind.unit and kind.always:
                axes = (named[kind.per_axis.format(axis)] for axis in "xy")
                texts = ("unknown" if figure.value is None else figure.text() for figure in axes)
                yield Line(f"{kind.label} in x, y", kind, ", ".join(texts), doubts)

    def labelled(self) -> dict[str, str]:
        return {
            label + f" (if {kind.assumes})" * bool(kind.assumes): text
            + f"  (doubt: {', '.join(doubts)})" * bool(doubts)
            for label, kind, text, doubts in self.lines()
        }

    def _axis(self, axis: str) -> AxisFigures:
        keys = (
            f"centre_{axis}_px",
            *(FIGURES[name].per_axis.format(axis) for name in AxisFigures._fields[1:]),
        )
        return AxisFigures(*map(self.named().__getitem__, keys))
