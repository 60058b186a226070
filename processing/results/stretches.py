"""The figures of the frames between two fits, from the difference of their sums."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.optimize import least_squares

from pairscope.processing.accumulators.unfolding import bins_shape
from pairscope.processing.common.arrays import Floats, Mask, Window, around, holds, within
from pairscope.processing.common.figure import Figure
from pairscope.processing.common.gaussians import pixel_gaussian
from pairscope.processing.results.figures import FIGURES
from pairscope.processing.results.result import Result

SHORTEST_S, POINTS_PER_AGE = 2.0, 300
"""Stretches grow with the measurement's age, so a night takes under 2,000 points."""
WANTED_SNR, LEAST_SNR = 20.0, 6.0
SEARCHED_PX = 64


class Mark(NamedTuple):
    """The sums at the start of a stretch."""

    time_s: float
    fluctuations: int
    frames: int
    light: float
    window: Window | None = None
    ridge: Floats | float = 0.0
    """The peaked projection, in that window."""

    @classmethod
    def of(cls, result: Result, time_s: float) -> "Mark":
        count, frames = result.sums.projections.count, result.sums.frames
        fit, peaked = result.fit, result.peaked
        assert peaked
        window = _near_peak(result, 2 * SEARCHED_PX if fit else max(peaked.shape))
        return cls(time_s, count, frames, result.direct.mean() * frames, window, peaked[window] * count)


def _near_peak(result: Result, radius: int) -> Window:
    middle = result.fit.model.peak_bin(result.shape) if result.fit else (0, 0)
    return around(middle, radius, bins_shape(result.shape))


def point_since(mark: Mark, result: Result, time_s: float) -> dict[str, float] | None:
    """A point of the timeline without its times, or None while the stretch is too short."""
    count, fit = result.sums.projections.count - mark.fluctuations, result.fit
    if count <= 0 or time_s - mark.time_s < max(SHORTEST_S, time_s / POINTS_PER_AGE):
        return None
    frames = result.sums.frames - mark.frames
    figures = {
        "stretch_light": Figure((result.direct.mean() * result.sums.frames - mark.light) / max(frames, 1))
    }
    if fit:
        area = fit.nominal_error(lambda model: model.amplitude) / fit.model.amplitude
        if count < min((WANTED_SNR * area) ** 2, 0.25) * result.sums.projections.count:
            return None
        figures |= _peak_figures(mark, result, count)
    figures |= {key: figure for key, figure in result.figures.named().items() if key in FIGURES}
    numbers = {
        key + end: each
        for key, figure in figures.items()
        for end, each in zip(("", "_error"), figure, strict=False)
    }
    return {key: float(number) for key, number in numbers.items() if number is not None}


def _peak_figures(mark: Mark, result: Result, count: int) -> dict[str, Figure]:
    assert result.fit
    assert result.peaked
    model, whole, geometry, shape = result.fit.model, result.peaked, result.settings.geometry, result.shape
    window = _near_peak(result, SEARCHED_PX)
    if mark.window and not holds(mark.window, window):
        return {}
    before = np.asarray(mark.ridge)[within(window, mark.window)] if mark.window else 0.0
    image = (whole[window].astype(float) * (count + mark.fluctuations) - before) / count
    y, x = (
        np.r_[bins] - (0 if geometry.mirrored else side - 1) for bins, side in zip(window, shape, strict=True)
    )
    usable = geometry.mirrored | (
        (y[:, None] != 0) & (np.hypot(y[:, None], x) > result.settings.crosstalk_for(result.sums.grey))
    )
    width_px = max(model.blurred_deviations())
    smooth = ndimage.gaussian_filter(image * usable, width_px) - ndimage.gaussian_filter(
        image * usable, 3 * width_px
    )
    place = np.unravel_index(smooth.argmax(), smooth.shape)
    if not geometry.mirrored:
        # The mirror image of the peak is as high, and must not be taken for a jump.
        place = np.unravel_index(
            np.abs(y[:, None] - model.y.separation + 1j * (x - model.x.separation)).argmin(), smooth.shape
        )
    rows, columns = near = around((int(place[0]), int(place[1])), math.ceil(5 * width_px) + 4, image.shape)
    start = [y[place[0]], x[place[1]], math.sqrt(model.y.across_deviation * model.x.across_deviation)]
    area, *others = _fit(image[near], np.broadcast_to(usable, image.shape)[near], y[rows], x[columns], start)
    if not (area.value or 0) > LEAST_SNR * (area.error or math.inf):
        return {"stretch_pair_signal": area}
    scales = (*[0.5 if geometry.mirrored else 1] * 2, result.pixel_size_um / math.sqrt(2))
    keys = ("stretch_peak_y_px", "stretch_peak_x_px", "stretch_sigma_um")
    return {"stretch_pair_signal": area} | {
        key: Figure(scale * (value or 0), scale * (error or 0))
        for key, scale, (value, error, _) in zip(keys, scales, others, strict=True)
    }


def _fit(image: Floats, usable: Mask, y: Floats, x: Floats, start: list[float]) -> list[Figure]:
    """The area, place and deviation of a round Gaussian on a level."""
    unit = float(np.abs(image[usable]).max()) or 1.0

    def residuals(vector: Floats) -> Floats:
        level, area, *place, deviation = vector
        along = (
            pixel_gaussian(float(bins[0] - at), len(bins), deviation)
            for bins, at in zip((y, x), place, strict=True)
        )
        return np.asarray((level + area * np.outer(*along) - image / unit)[usable])

    bounds = (
        [-np.inf, -np.inf, y[0] - 1, x[0] - 1, start[2] / 3],
        [np.inf, np.inf, y[-1] + 1, x[-1] + 1, 3 * start[2]],
    )
    found = least_squares(
        residuals, [0, 2 * math.pi * start[2] ** 2, *start], bounds=bounds, ftol=1e-5, max_nfev=20
    )
    errors = np.sqrt(np.abs(np.diag(np.linalg.pinv(found.jac.T @ found.jac))) * np.mean(found.fun**2))
    return [
        Figure(value * scale, error * scale)
        for value, error, scale in zip(found.x[1:], errors[1:], (unit, 1, 1, 1), strict=True)
    ]
