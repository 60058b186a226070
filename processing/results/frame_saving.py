"""Whether another mode or estimator would give a result's SNR from far fewer frames."""

import math
from collections.abc import Collection

import numpy as np
from scipy import ndimage
from scipy.special import gammaln, xlogy

from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats
from pairscope.processing.detector.curve import (
    DIMMEST,
    MOST_ELECTRONS,
    TabledResponse,
    optimal_response,
    response_curve,
    weighted_light,
)
from pairscope.processing.detector.response import Response
from pairscope.processing.frames.estimators import ESTIMATORS, WINDOW_FRAMES, Windowed
from pairscope.processing.results.result import Result

WORTH_TELLING = 1 / 3
"""The share of the frames that must be saved."""
LIGHT_LEVELS = 32
"""So many quantiles of the light stand for all the pixels."""


def frame_saving_note(result: Result, chosen: Collection[str] = ()) -> str | None:
    """One sentence that names the flags which would save over a third of the frames, if any would.

    `chosen` names the settings that the user gave, for which no other value is proposed.
    """
    sums, calibration = result.sums, result.sums.calibration
    # Windows alone save 31 %, so there is something to tell only where the mode can change.
    if "mode" in chosen or not sums.grey or sums.frames < WINDOW_FRAMES:
        return None
    needed = 1.0 if "estimator" in chosen else _share_with_windows(sums)
    flags = "--mode optimal" + " --estimator windowed" * (needed < 1)
    if calibration is None:
        if needed == 1:
            return None
        return (
            f"--estimator windowed would give this SNR from {1 - needed:.0%} fewer frames, and on an EMCCD "
            "--mode optimal from fewer still, for which take darks with the shutter closed, run "
            "'pairscope calibrate DARK --out FILE' and add --calibration FILE"
        )
    needed *= _share_in_optimal_mode(sums)
    if 1 - needed <= WORTH_TELLING:
        return None
    return f"{flags} would give this SNR from about {1 - needed:.0%} fewer frames"


def share_needed_at_best(sums: Sums) -> float:
    """Of the frames, in optimal mode with windows."""
    return _share_with_windows(sums) * _share_in_optimal_mode(sums)


def _share_with_windows(sums: Sums) -> float:
    frames = max(sums.frames, WINDOW_FRAMES)
    return min(ESTIMATORS[sums.settings.estimator].worth(frames) / Windowed.worth(frames), 1)


def _share_in_optimal_mode(sums: Sums) -> float:
    """Of the frames that the sums' own mode needs. It is 1 where their mean shows no usable light."""
    calibration = sums.calibration
    if len(sums.screen.table) or not (sums.grey and calibration and calibration.is_emccd):
        return 1.0
    mode, mean, camera = sums.mode, sums.mean(), calibration.response
    own: Response = camera
    light: Floats = (mean - calibration.dark_image) / calibration.gain
    if mode.counts:
        threshold = calibration.threshold if mode.threshold is None else mode.threshold
        own = TabledResponse(camera, (calibration.level(threshold),))
        light = response_curve(calibration, (threshold,)).light_at(mean)
    light = np.where(sums.screen.hot_pixels, np.median(light), light)
    if not DIMMEST < (typical := weighted_light(light, calibration)) < MOST_ELECTRONS:
        return 1.0
    smooth = np.clip(ndimage.uniform_filter(light, 5), 0, MOST_ELECTRONS)
    levels = np.quantile(smooth, (np.arange(LIGHT_LEVELS) + 0.5) / LIGHT_LEVELS)
    best = _relative_snr(optimal_response(camera, typical), levels)
    return (_relative_snr(own, levels) / best) ** 2 if best > 0 else 1.0


def _relative_snr(response: Response, light: Floats) -> float:
    """Of the peak, if partners are equally bright. Their pairs go as the light, and show as the slope²."""
    electrons = np.arange(int(light.max() + 8 * math.sqrt(light.max()) + 8))
    chances = np.exp(xlogy(electrons, light[:, None]) - light[:, None] - gammaln(electrons + 1))
    means, squares = response.moments(electrons)
    slope, variance = chances[:, :-1] @ np.diff(means), chances @ squares - (chances @ means) ** 2
    return float(light @ slope**2 / max(float(np.linalg.norm(variance)), 1e-9))
