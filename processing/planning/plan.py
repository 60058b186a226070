"""What a measurement will give, and the threshold and light level that would give most."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from scipy.optimize import brentq, minimize_scalar

from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.curve import MOST_ELECTRONS
from pairscope.processing.detector.response import EmccdResponse
from pairscope.processing.detector.threshold import best_threshold
from pairscope.processing.planning.beam import Beam
from pairscope.processing.planning.snr import PeakModel, frames_worth

FEWEST_ELECTRONS = 1e-3
MOST_COUNTED_ELECTRONS = 3.0
"""The range of light, per pixel and frame, in which the best for counting or optimal mode is sought."""
LINEAR_SHARE = 0.9
"""More light always helps linear mode, but ever less. We recommend this share of the most it can give."""


@dataclass(frozen=True)
class Forecast:
    """One mode at one light level."""

    pairs_per_frame: float
    electrons_per_pixel: float
    """The pairs' photoelectrons in the brightest pixel, per frame."""
    threshold: float | None
    """None except in counting mode."""
    peak_snr: float


@dataclass(frozen=True)
class Plan:
    """A `Forecast` for each mode: at the planned light level, and at the recommended one."""

    frames: int
    estimator: str
    linear: Forecast
    counting: Forecast
    recommended_linear: Forecast
    recommended_counting: Forecast
    optimal: Forecast
    recommended_optimal: Forecast


def plan_measurement(
    beam: Beam,
    camera: EmccdResponse,
    frames: int,
    *,
    estimator: str = "successive",
    threshold: float | None = None,
    whole: bool = True,
) -> Plan:
    """Predict the sum projection's peak height over the standard deviation of its surroundings.

    `camera` may be a calibration's `response`. Without a `threshold`, counting mode uses the best one.
    `whole` says that the camera's grey values are whole numbers.
    """
    if threshold is not None and not math.isfinite(threshold):
        raise InputError(f"the threshold must be a finite number, not {threshold}")
    planner = _Planner(PeakModel(beam, camera), math.sqrt(frames_worth(frames, estimator)), whole)
    electrons = beam.pairs_per_frame * planner.model.electrons_per_pair
    if electrons + beam.stray_electrons > MOST_ELECTRONS:
        raise InputError(
            f"this light gives {electrons + beam.stray_electrons:.3g} electrons in the brightest pixel; "
            f"a plan covers up to {MOST_ELECTRONS:g}"
        )
    return Plan(
        frames,
        estimator,
        replace(planner.linear(electrons), pairs_per_frame=beam.pairs_per_frame),
        replace(planner.counting(electrons, threshold), pairs_per_frame=beam.pairs_per_frame),
        planner.recommended_linear(),
        _at_best_light(planner.counting),
        replace(planner.optimal(electrons), pairs_per_frame=beam.pairs_per_frame),
        _at_best_light(planner.optimal),
    )


def _at_best_light(forecast: Callable[[float], Forecast]) -> Forecast:
    found = minimize_scalar(
        lambda light: -forecast(math.exp(light)).peak_snr,
        bounds=(math.log(FEWEST_ELECTRONS), math.log(MOST_COUNTED_ELECTRONS)),
        options={"xatol": 0.02},
    )
    return forecast(math.exp(found.x))


@dataclass(frozen=True)
class _Planner:
    model: PeakModel
    averaging: float
    whole: bool

    def linear(self, electrons: float) -> Forecast:
        return self._forecast(electrons, None, self.model.snr(electrons))

    def counting(self, electrons: float, threshold: float | None = None) -> Forecast:
        if threshold is None:
            threshold = best_threshold(self.model.camera, self.model.paired_mean(electrons), whole=self.whole)
        level = math.ceil(threshold) - 0.5 if self.whole else threshold
        return self._forecast(electrons, threshold, self.model.snr(electrons, level))

    def optimal(self, electrons: float) -> Forecast:
        return self._forecast(electrons, None, self.model.optimal_snr(electrons))

    def recommended_linear(self) -> Forecast:
        wanted = LINEAR_SHARE * self.model.snr(MOST_ELECTRONS)
        if self.model.snr(FEWEST_ELECTRONS) >= wanted:
            return self.linear(FEWEST_ELECTRONS)
        bounds = math.log(FEWEST_ELECTRONS), math.log(MOST_ELECTRONS)
        found = brentq(lambda light: self.model.snr(math.exp(light)) - wanted, *bounds, xtol=1e-3)
        return self.linear(math.exp(found))

    def _forecast(self, electrons: float, threshold: float | None, snr: float) -> Forecast:
        return Forecast(electrons / self.model.electrons_per_pair, electrons, threshold, snr * self.averaging)
