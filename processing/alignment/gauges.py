"""The figures of alignment mode: their names, their units, and which way is better."""

import math
from typing import NamedTuple

from pairscope.processing.common.figure import Figure
from pairscope.processing.common.geometry import FAR, Geometry

BEST_COUNTS = 0.15
"""Per pixel and frame, for counting."""
REAL_CHANGE = 3.0
"""Standard deviations. The noise is itself estimated, and the operator looks many times a second."""


class Gauge(NamedTuple):
    label: str
    unit: str
    decimals: int
    aim: str
    """low, high, zero or counts."""
    meaning: str
    column: str
    """In an exported history."""

    def merit(self, value: float) -> float:
        """Rises as the alignment improves, by about 1 for a factor of two."""
        if self.aim == "zero":
            return -math.log2(1 + abs(value)) / 2
        octaves = math.log2(max(value, 1e-9))
        return {"low": -octaves, "high": octaves, "counts": -abs(octaves - math.log2(BEST_COUNTS))}[self.aim]

    def text(self, value: float) -> str:
        sign = "+" if self.aim == "zero" else ""
        return f"{value:{sign}z.{self.decimals}f}".replace("-", "−")

    def verdict(self, figure: Figure, reference: Figure) -> str:
        """better, worse, or same if chance explains the difference. Empty if either is unknown."""
        if figure.value is None or reference.value is None:
            return ""
        now, then = (abs(one) if self.aim == "zero" else one for one in (figure.value, reference.value))
        if abs(now - then) <= REAL_CHANGE * math.hypot(figure.error or 0, reference.error or 0):
            return "same"
        return "better" if self.merit(now) > self.merit(then) else "worse"


def gauges_for(geometry: Geometry, micrometres: bool, calibrated: bool) -> dict[str, Gauge]:
    sigma, joined = geometry.narrow, geometry.joint
    unit, suffix, decimals = ("µm", "um", 1) if micrometres else ("px", "px", 2)

    def width(axis: str) -> Gauge:
        meaning = f"{sigma} in {unit}: {axis}₁ {joined} {axis}₂ has the standard deviation √2·{sigma}"
        return Gauge(f"Width {axis}", unit, decimals, "low", meaning, f"width_{axis}_{suffix}")

    def offset(axis: str) -> Gauge:
        what = "correlation's" if geometry.mirrored else "direct image's"
        meaning = (
            f"The {what} centre less the middle of the region, along {axis}, in pixels. "
            "Under 1 is centred, since a region moves by whole pixels."
        )
        return Gauge(f"Offset {axis}", "px", 2, "zero", meaning, f"offset_{axis}_px")

    both = f"The root mean square of both widths, in {unit}. It is least at the best focus."
    snr = "The fitted peak's height over the noise of one bin, without unit. It grows with the memory."
    efficiency = "The chance that a photon's partner is detected within the region, in per cent"
    signal = "The peak's area, in per cent of the pixels' total variance. A dark calibration turns it into η."
    counts = f"The share of pixels that reach the threshold in a frame. Near {BEST_COUNTS} is best."
    return {
        "width_x": width("x"),
        "width_y": width("y"),
        "width": Gauge("Width, both", unit, decimals, "low", both, f"width_{suffix}"),
        "snr": Gauge("Recent SNR", "", 1, "high", snr, "peak_snr"),
        "offset_x": offset("x"),
        "offset_y": offset("y"),
        "signal": Gauge("Efficiency η", "%", 1, "high", efficiency, "efficiency_percent")
        if calibrated
        else Gauge("Pair signal", "%", 1, "high", signal, "pair_signal_percent"),
        "counts": Gauge("Counts", "per px", 3, "counts", counts, "counts_per_pixel"),
    }


NAMES = tuple(gauges_for(FAR, True, False))
