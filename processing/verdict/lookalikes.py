"""The tests that tell a peak of pairs from one of classical light or of the sensor."""

import math

import numpy as np

from pairscope.processing.accumulators.bins import stacked
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.fitting.estimate import Estimate
from pairscope.processing.results.figures import Figure

LASTING_DEVIATIONS = 3.6
AFTERGLOW_RATIO, LASTING_RATIO = 1.06, 2.2
"""Of the peak in slow differences to that in quick ones. An afterglow of 10 % gives 1.25."""
NEAREST_PX, NEAREST_ON_COUNTERS_PX = 1.5, 3.2
LARGEST_EFFICIENCY = 1.05


def lasting_doubt(sums: Sums, fitted: Estimate) -> str | None:
    """`afterglow`, `lasting_peak` or None."""
    assert fitted.fit
    assert fitted.cleaned
    assert fitted.at_peak
    model, near, runs = fitted.fit.model, fitted.at_peak, sums.lasting.count
    if runs < 4:
        return None
    kind, noise = model.y.geometry.peaked, fitted.cleaned.noise
    shape = near.gaussian((model.y.across_deviation, model.x.across_deviation), model.tilt)
    close = np.hypot(near.u[:, None], near.v) < 8 * max(model.blurred_deviations()) + 6
    # A drifting beam leaves more of its background in slow differences.
    weights = near.solver(
        np.stack([shape, np.ones(shape.shape), *stacked(fitted.cleaned.shapes.columns(kind), near.window)]),
        close,
    )[0]
    sampled, whole = (
        float((weights * image).sum())
        for image in (sums.lasting.read(kind, near.window), fitted.raw.peaked[near.window])
    )
    slow, quick = (sampled, whole) if sums.lasting.slow else (whole, sampled)
    error = near.nominal_error(weights) * math.sqrt(noise.count / noise.estimator_noise / runs)
    error *= noise.inflation(max(model.blurred_deviations()))
    if slow - quick < LASTING_DEVIATIONS * error or slow < AFTERGLOW_RATIO * quick:
        return None
    return "lasting_peak" if slow > LASTING_RATIO * max(quick, 0) + 2 * error else "afterglow"


def is_impossible(efficiency: Figure) -> bool:
    return (efficiency.value or 0) - 3 * (efficiency.error or 0) > LARGEST_EFFICIENCY


def objection(sums: Sums, fitted: Estimate, efficiency: Figure) -> str | None:
    """The code of what rules pairs out, by the size and the reach of the peak."""
    assert fitted.fit
    assert fitted.at_peak
    model, near, control = fitted.fit.model, fitted.at_peak, sums.control_run()
    if not model.y.geometry.mirrored:
        area, error, _ = near.measure(near.area_weights(model) * len(model.lobes()))
        variance = float(fitted.raw.variance.sum()) * (control.area / control.own if control else 1)
        if (area or 0) - 3 * (error or 0) > variance:
            return "excess_covariance"
    if is_impossible(efficiency):
        return "efficiency_above_one"
    if model.y.geometry.mirrored or control:
        return None
    if sums.calibration and (unused := sums.calibration.control):
        return (
            "sensor_in_this_mode"
            if unused.reaches_other_rows and math.hypot(*model.separation) < len(unused.kernel)
            else None
        )
    return (
        None
        if _reaches_beyond(
            fitted,
            NEAREST_PX if sums.grey else max(NEAREST_PX, fitted.crosstalk_px and NEAREST_ON_COUNTERS_PX),
        )
        else "only_neighbours"
    )


def _reaches_beyond(fitted: Estimate, distance_px: float) -> bool:
    assert fitted.fit
    assert fitted.cleaned
    assert fitted.at_peak
    model, near = fitted.fit.model, fitted.at_peak
    beyond = np.hypot(near.u[:, None] + model.y.separation, near.v + model.x.separation) > distance_px
    shape = near.gaussian(
        (max(model.y.across_deviation, 0.7), max(model.x.across_deviation, 0.7)), model.tilt
    )
    close = np.hypot(near.u[:, None], near.v) < 8 * max(model.blurred_deviations()) + 6
    weights = near.solver(np.stack([shape, np.ones(shape.shape)]), beyond & close)[0]
    return (near.measure(weights).value or 0) > 3.5 * near.nominal_error(weights)
