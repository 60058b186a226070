"""The time differences of a photon list."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pairscope.processing.accumulators.arrivals import Arrivals
from pairscope.processing.common.arrays import Floats
from pairscope.processing.correlations.peak_shape import PeakShape

NO_TIMES = "only a photon list has a histogram of time differences"


class TimeHistogram(NamedTuple):
    """Pairs of photons against t₁ − t₂. Each is counted in both orders, so the curves are symmetric."""

    time_difference_ns: Floats
    coincidences: Floats
    accidentals: Floats
    """From the delayed window."""
    partner_coincidences: Floats
    """Of only the pairs that lie in the correlation peak."""
    partner_accidentals: Floats

    @classmethod
    def of(cls, arrivals: Arrivals) -> "TimeHistogram":
        counts = arrivals.totals["histograms"].sum(axis=0) * np.reshape([1, 0.5], (2, 1, 1))
        counts[:, 0] *= 2
        both = np.concatenate([counts[:, :0:-1], counts], axis=1)
        bins = np.arange(1 - counts.shape[1], counts.shape[1])
        return cls(bins * arrivals.pairing.bin_ns, *both.transpose(2, 0, 1).reshape(4, -1))


@dataclass(frozen=True, eq=False)
class PartnerTimes:
    """Against |t₁ − t₂|, of the pairs in the peak."""

    photons: int
    duration_s: float
    bin_ns: float
    tick_ns: float
    window_ns: float
    peak_ns: float
    excess: Floats
    """[folds, bins], less the accidentals and the sensor's own."""
    variance: Floats
    """Of each bin's total, if pairs come one by one."""
    of_sensor: Floats
    """For each photon, the sensor's own pairs wherever they land. 0 without a control run."""
    aimed: bool
    """Whether they were taken where the peak has turned out to be."""
    masked_chance: Floats | float = 0.0
    """The most accidentals that each bin can lack: a mask drops a photon that lands beside a true partner."""

    @classmethod
    def of(cls, arrivals: Arrivals, peak: PeakShape) -> "PartnerTimes":
        pairing, (prompt, delayed) = arrivals.pairing, arrivals.totals["histograms"][..., 1].swapaxes(0, 1)
        shares = prompt.sum(axis=1, keepdims=True) > 0
        own = arrivals.count * arrivals.of_sensor[:, 1] * shares / max(shares.sum(), 1)
        paired = 2 * max(float((prompt - delayed / 2).sum()), 0) / max(arrivals.count, 1)
        of_peak = min(math.pi * pairing.merged_px**2 / (2 * arrivals.place[3] + 1) ** 2, 1)
        masked = of_peak * (np.arange(pairing.bins) * pairing.bin_ns <= pairing.window_ns)
        return cls(
            arrivals.count,
            arrivals.duration_s,
            pairing.bin_ns,
            pairing.tick_ns,
            pairing.window_ns,
            pairing.peak_ns,
            prompt - delayed / 2 - own,
            (prompt + delayed / 4 + own).sum(axis=0),
            arrivals.of_sensor[:, 0],
            _holds(arrivals, peak),
            paired * masked * delayed.sum(axis=0) / 2,
        )


def _holds(arrivals: Arrivals, peak: PeakShape) -> bool:
    sign, *place, radius, _ = arrivals.place
    if (sign > 0) != peak.geometry.mirrored:
        return False
    found = np.array(peak.single[:2] if sign > 0 else peak.separation)
    return min(math.dist(found, place), math.dist(sign * found, place)) <= radius
