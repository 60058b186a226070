"""From a short memory to everything that the Align view shows."""

import math
from dataclasses import dataclass

import numpy as np

from pairscope.processing.alignment import light
from pairscope.processing.alignment.advice import Symptoms, advise
from pairscope.processing.alignment.closeup import Closeup, Zoom
from pairscope.processing.alignment.gauges import Gauge, gauges_for
from pairscope.processing.alignment.memory import PARTS, ShortMemory
from pairscope.processing.alignment.spot import Spot, mean_of
from pairscope.processing.alignment.tracker import FADING, Tracker
from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.cells import coarse
from pairscope.processing.common.figure import Figure
from pairscope.processing.common.geometry import Geometry

FEWEST_PARTS = 5
NO_PEAK = Figure(reason="no peak")
MOVING_DEVIATIONS = 1.0
"""Between the older and the newer half of the memory. That widens the peak by an eighth or more."""


@dataclass(frozen=True, eq=False)
class Reading:
    figures: dict[str, Figure]
    gauges: dict[str, Gauge]
    centre_px: tuple[float, float] | None
    advice: dict[str, str]
    """Sentences by topic, the most urgent first."""
    geometry: Geometry
    closeup: Closeup
    direct: Floats
    frames: int
    full: bool
    """False while the memory is still filling."""
    first_number: int
    """Of the oldest frame in it."""
    summed: int


class Reader:
    def __init__(self, memory: ShortMemory) -> None:
        self._memory = memory
        self._tracker = Tracker(memory)
        self._zoom = Zoom(self._tracker, memory.shape)
        settings = memory.settings
        self._gauges = gauges_for(settings.geometry, bool(settings.pixel_size_um), bool(memory.calibration))

    def read(self) -> Reading | None:
        """None until there are enough sub-sums to tell their noise."""
        memory = self._memory
        if len(memory.parts) < FEWEST_PARTS:
            return None
        spot, images = self._tracker.update(), light.light_images(memory)
        direct, (y, x) = images.mean(axis=0), self._centre(spot, images)
        centre = None if y.value is None or x.value is None else (y.value, x.value)
        figures = {
            **self._peak_figures(spot, images),
            "offset_y": _from_middle(y, memory.shape[0]),
            "offset_x": _from_middle(x, memory.shape[1]),
            "counts": self._counts(),
        }
        return Reading(
            figures,
            self._gauges,
            centre,
            advise(self._symptoms(spot, direct, centre), figures),
            memory.settings.geometry,
            self._zoom.closeup(),
            coarse(direct, light.FINE_CELLS // 2),
            memory.frames,
            len(memory.parts) == PARTS,
            memory.parts[0].first_number,
            memory.summed,
        )

    def _centre(self, spot: Spot | None, images: Floats) -> tuple[Figure, Figure]:
        if not self._memory.settings.geometry.mirrored:
            return light.beam_centre(images)
        if spot is None:
            return NO_PEAK, NO_PEAK
        return spot.figure(lambda peak: peak.y / 2), spot.figure(lambda peak: peak.x / 2)

    def _peak_figures(self, spot: Spot | None, images: Floats) -> dict[str, Figure]:
        if spot is None:
            return dict.fromkeys(("width_x", "width_y", "width", "snr", "signal"), NO_PEAK)
        scale = (self._memory.settings.pixel_size_um or 1.0) / math.sqrt(2)
        height = spot.figure(lambda peak: peak.height)
        snr = spot.gaussian.height / spot.bin_noise
        snr_error = math.hypot((height.error or 0) / spot.bin_noise, snr / math.sqrt(2 * spot.noise_samples))
        return {
            "width_x": spot.figure(lambda peak: scale * peak.deviation_x),
            "width_y": spot.figure(lambda peak: scale * peak.deviation_y),
            "width": spot.figure(lambda peak: scale * math.hypot(*peak[4:]) / math.sqrt(2)),
            "snr": Figure(snr, snr_error),
            "signal": self._signal(spot, images),
        }

    def _signal(self, spot: Spot, images: Floats) -> Figure:
        """η = Σ C / (A·Σ (x̄ − x₀)) if calibrated, and otherwise Σ C over the total variance."""
        memory, areas = self._memory, spot.samples(lambda peak: peak.area)
        if memory.calibration is None:
            wholes = np.array([part.variance.sum() for part in memory.parts])
        else:
            # A masked pixel takes both photons of its pairs out of C.
            weights = memory.slope(memory.mean("direct")) ** 2
            wholes = (images * weights).sum(axis=(1, 2)) * (1 - memory.hot_pixels.mean()) ** 2
        if wholes.mean() <= 0:
            return Figure(reason="darker than the calibration")
        ratio = areas.mean() / wholes.mean()
        return mean_of(100 * (ratio + (areas - ratio * wholes) / wholes.mean()))

    def _counts(self) -> Figure:
        counts = [part.counts.mean() for part in self._memory.parts if part.counts is not None]
        if len(counts) < len(self._memory.parts):
            return Figure(reason="needs a threshold")
        return mean_of(np.array(counts))

    def _symptoms(self, spot: Spot | None, direct: Floats, centre: tuple[float, float] | None) -> Symptoms:
        memory, beam = self._memory, light.beam_of(direct)
        counted = all(part.counts is not None for part in memory.parts)
        far = memory.settings.geometry.mirrored
        return Symptoms(
            geometry=memory.settings.geometry,
            peak=spot is not None,
            in_other_plane=self._tracker.in_other_plane,
            moving=spot is not None and _is_moving(spot),
            saturated=float(memory.mean("saturated")),
            brightest_counts=float(coarse(memory.mean("counts"), light.CELLS).max()) if counted else None,
            without_partner=light.share_without_partner(beam, centre) if centre and far else 0.0,
            darker_half=light.darker_half(beam),
        )


def _from_middle(centre: Figure, side: int) -> Figure:
    return centre if centre.value is None else centre._replace(value=centre.value - (side - 1) / 2)


def _is_moving(spot: Spot) -> bool:
    """A faint peak's sub-sums wander by chance, so they must also be clear enough to tell."""
    older, newer = np.array_split(spot.shifts[:, 2:4] / spot.gaussian[4:], 2)
    travel = math.hypot(*(newer.mean(axis=0) - older.mean(axis=0)))
    chance = 12 / spot.significance
    return travel > max(MOVING_DEVIATIONS, chance) or spot.newest_share < min(FADING, 1 - chance)
