"""From dark frames to a calibration."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from pairscope.processing.common.arrays import Floats, Frames, Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.values import LARGEST_VALUE
from pairscope.processing.detector import dark_checks
from pairscope.processing.detector.bad_frames import FirstJudge
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.dark_counts import DarkCounts, are_counts, without_register
from pairscope.processing.detector.dark_fit import TAIL_GAINS, fit_histogram, rough_gain
from pairscope.processing.detector.dark_sums import BINS_BELOW_BIAS, DarkSums
from pairscope.processing.detector.mismatch import setting
from pairscope.processing.detector.rejections import Rejections
from pairscope.processing.detector.response import USUAL_REGISTER_GAIN
from pairscope.processing.detector.threshold import best_threshold

VALUES_PER_BATCH = 2**19
COSMIC_GAINS = 15
"""No dark pixel's own charge reaches this many A."""


class DarkFrames:
    """Collects dark frames in bounded memory, for one thread at a time.

    Frames are worked on in batches of a fixed length, so it does not matter how they are cut into blocks.
    """

    def __init__(self, shape: Shape) -> None:
        if len(shape) != 2 or min(shape) < 1:
            raise InputError(f"the shape must be two sides of at least 1 pixel, not {shape}")
        self.shape = (int(shape[0]), int(shape[1]))
        self.frames = self._good = 0
        self._judge = FirstJudge(self.shape)
        self._batch_frames = max(VALUES_PER_BATCH // math.prod(self.shape), dark_checks.FEWEST_FRAMES)
        self._waiting: list[Frames] = []
        self._sums: DarkSums | DarkCounts | None = None
        self._refusal: str | None = None
        self._first: Frames | None = None

    def add(self, frames: Frames) -> None:
        """Take [frames, rows, columns] of any real dtype. Whether they are darks is told by the fit."""
        self._check(frames)
        self.frames += len(frames)
        for start in range(0, len(frames), self._batch_frames):
            # The caller may reuse its array.
            self._take(self._judge.passed(frames[start : start + self._batch_frames].copy()))

    def summed(self) -> tuple[DarkSums | DarkCounts, Frames, Rejections]:
        """The sums of the good frames so far, their first batch, and the bad ones. More may follow."""
        dark_checks.check_amount(self.frames, math.prod(self.shape))
        ended = copy.deepcopy(self)
        ended._take(ended._judge.rest())
        try:
            dark_checks.check_amount(ended._good, math.prod(self.shape))
        except InputError as error:
            raise InputError(f"{error}, since {ended._judge.rejected.warnings()[0]}") from None
        if ended._refusal:
            raise InputError(ended._refusal)
        sums = ended._with_waiting(ended._sums)
        assert ended._first is not None
        return sums, ended._first, ended._judge.rejected

    def _take(self, blocks: list[Frames]) -> None:
        for block in blocks:
            first_cut = self._batch_frames - self._good % self._batch_frames
            for taken in np.split(block, range(first_cut, len(block), self._batch_frames)):
                self._waiting.append(taken)
                self._good += len(taken)
                if self._good % self._batch_frames == 0:
                    self._work_off_batch()

    def _check(self, frames: Frames) -> None:
        if frames.ndim != 3 or frames.shape[1:] != self.shape:
            raise InputError(f"expected frames of shape {self.shape}, not an array of {frames.shape}")
        if frames.dtype.kind not in "buif":
            raise InputError(f"grey values must be real numbers, not {frames.dtype}")
        if frames.dtype.kind == "f" and not float(np.abs(frames).max(initial=0)) < LARGEST_VALUE:
            raise InputError(
                "the dark frames hold values that are NaN, infinite or too large for grey values"
            )

    def _work_off_batch(self) -> None:
        if self._refusal is None:
            try:
                self._sums = self._with_waiting(self._sums)
            except InputError as error:
                self._refusal = str(error)
        self._waiting.clear()

    def _with_waiting(self, sums: DarkSums | DarkCounts | None) -> DarkSums | DarkCounts:
        if sums is not None and not self._waiting:
            return sums
        batch = np.concatenate(self._waiting)
        if sums is None:
            self._first = batch
            if not (counts := are_counts(batch)):
                dark_checks.check_grey_values(batch)
            sums = DarkCounts(batch) if counts else DarkSums(batch)
        sums.add(batch)
        return sums


def fit_calibration(
    darks: DarkFrames, *, threshold: float | None = None, camera: Mapping[str, Any] | None = None
) -> Calibration:
    """Fit the frames so far, or raise `InputError` with the reason why they are not darks.

    Without a `threshold`, the best one for counting is chosen. `camera` is as a run stores it.
    """
    camera = copy.deepcopy(dict(camera or {}))
    sums, first, rejected = darks.summed()
    if isinstance(sums, DarkCounts):
        calibration = sums.calibration(camera)
    else:
        dark_checks.check_darkness(sums)
        try:
            calibration = _of_emccd(sums, first, camera)
        except dark_checks.NotEmccdError as error:
            if error.sensor != "amplified":
                dark_checks.check_symmetry(sums)
                if _number(camera, "em_gain"):
                    raise
            calibration = _of_other_sensor(sums, error.sensor, camera)
    calibration = replace(calibration, rejected=rejected)
    return calibration if threshold is None else calibration.with_threshold(threshold)


def _of_other_sensor(sums: DarkSums, sensor: str, camera: Mapping[str, Any]) -> Calibration:
    histogram, noise = sums.residual_histogram, sums.read_noise(sums.noise)
    # Up to where it fades into single events, which are cosmic rays.
    shares = histogram.probabilities * (ndimage.uniform_filter1d(histogram.counts.astype(float), 64) > 0.5)
    residuals = histogram.grey_values - np.average(histogram.grey_values, weights=shares)
    deviation = math.hypot(
        sums.read_noise(math.sqrt(np.average(residuals**2, weights=shares))), sums.quantum / math.sqrt(12)
    )
    top = float(histogram.grey_values[shares > 0].max())
    grey = sums.grey_histogram.cropped(
        sums.bias - top - 6 * sums.bias_spread, sums.bias + top + 6 * sums.bias_spread
    )
    calibration = without_register(
        sensor, sums.bias, noise, deviation, _dark_image(sums, 3 * top), sums.hot, sums.frames, camera, grey
    )
    return calibration.with_threshold(plain_threshold(calibration))


def plain_threshold(calibration: Calibration) -> float:
    """Clear of the noise, for a sensor whose darks do not show how large a photon is."""
    return calibration.bias + 3 * calibration.read_noise


def _of_emccd(sums: DarkSums, first: Frames, camera: Mapping[str, Any]) -> Calibration:
    dark_checks.check_no_blobs(first, sums)
    dark_checks.check_tail(sums)
    smear, direction = _smear(sums)
    fit = fit_histogram(sums.residual_histogram, sums.noise, _register_gain(camera), smear)
    dark_checks.check_fit(fit, _number(camera, "binning") or 1, int(sums.events[~sums.hot].sum()))
    fitted = fit.response
    bias, read_noise = sums.bias + fitted.bias, sums.read_noise(fitted.read_noise)
    width = math.hypot(read_noise, sums.bias_spread)
    dark_image = _dark_image(sums, 6 * width + COSMIC_GAINS * fitted.gain)
    dark_variance = fitted.dark_variance - fitted.read_noise**2 + read_noise**2 + sums.quantum**2 / 12
    calibration = Calibration(
        bias=bias,
        read_noise=read_noise,
        gain=fitted.gain,
        clock_induced_charge=fitted.clock_induced_charge,
        serial_charge=fitted.serial_charge,
        dark_mean=float(dark_image[~sums.hot].mean()),
        dark_deviation=math.sqrt(dark_variance),
        threshold=math.nan,
        p10=math.nan,
        efficiency=math.nan,
        dark_image=dark_image,
        hot_pixels=sums.hot,
        frames=sums.frames,
        camera=camera,
        histogram=sums.grey_histogram.cropped(bias - 6 * width, bias + 6 * width + TAIL_GAINS * fitted.gain),
        gain_error=fit.gain_error,
        smear=fitted.smear,
        smear_direction=direction,
        bias_spread=sums.bias_spread,
        register_gain=fitted.register_gain,
    )
    return calibration.with_threshold(best_threshold(calibration.response, whole=sums.whole))


def _number(camera: Mapping[str, Any], name: str) -> float:
    value = setting(camera, name)
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else 0.0


def _register_gain(camera: Mapping[str, Any]) -> float:
    """Darks show A but not g. A setting too low to show single electrons is on some other scale."""
    em_gain = _number(camera, "em_gain")
    return em_gain if em_gain >= 10 else USUAL_REGISTER_GAIN


def _smear(sums: DarkSums) -> tuple[float, int]:
    """And its direction. From events that are clear of the noise, and too small to be cosmic rays."""
    gain = rough_gain(sums.residual_histogram, sums.noise)
    start, stop = (BINS_BELOW_BIAS + round((5 * sums.noise + size * gain) / sums.step) for size in (0, 6))
    before, after, own = sums.smear_sums[:, start:stop].sum(axis=1)
    if not (beside := before + after) > 0:
        return 0.0, 0
    return float(np.clip(beside / (beside + own), 0, 0.5)), round(np.clip((after - before) / beside, -1, 1))


def _dark_image(sums: DarkSums, cosmic_height: float) -> Floats:
    """Each pixel's mean, without its largest value if that is a cosmic ray."""
    others = (sums.sums - sums.peaks) / (sums.frames - 1)
    struck = sums.peaks - others > cosmic_height
    return sums.origin + np.where(struck, others, sums.sums / sums.frames)
