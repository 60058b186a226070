"""The one peak under which all steps are read."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.measures.band_findings import HELD_SHARE, band_notes
from pairscope.processing.measures.pair_images import peak_weights
from pairscope.processing.measures.pair_signal import FoundShape
from pairscope.processing.results.chain import run_chain
from pairscope.processing.scans.reading import NO_COMMON_PEAK, StepReading


class CommonPeak(NamedTuple):
    found: FoundShape | None = None
    notes: tuple[str, ...] = ()
    better_aim: ExpectedPeak | None = None

    def summary(self) -> dict[str, Any] | None:
        if self.found is None:
            return None
        shape = self.found.shape
        place = (
            {"centre_px": [float(at) / 2 for at in shape.single[:2]]}
            if shape.geometry.mirrored
            else {"separation_px": list(shape.separation)}
        )
        return {**place, "width_px": list(shape.single.blurred)}


def common_peak(pooled: Sums, readings: Iterable[StepReading], calibration: Calibration | None) -> CommonPeak:
    """That of all frames together. Where many empty steps drown it, that of the clearest step."""
    pooled.use(calibration)
    pairs = run_chain(pooled).of_pairs
    clearest = max(readings, key=lambda each: each.step.pair_signal.significance)
    if (found := FoundShape.of(pairs.peak) if pairs else clearest.peak) is None:
        return CommonPeak(notes=(NO_COMMON_PEAK,))
    shape = found.shape
    held = float(peak_weights(pooled.band_place, shape).sum()) if pooled.band_place else 1.0
    (y, x), (apart_y, apart_x) = shape.single.bin, shape.separation
    total = (y, x) if shape.geometry.mirrored else pooled.aim.total
    aim = ExpectedPeak(total, (round(apart_y), round(apart_x)), shape.width_px)
    missed = held < HELD_SHARE or not pooled.projections.is_aimed_at(aim)
    return CommonPeak(found, tuple(band_notes(held)), aim if missed else None)
