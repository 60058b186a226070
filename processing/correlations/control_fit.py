"""From a control run to the sensor's kernel, and to the gain where darks could not give it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pairscope.processing.accumulators.ceiling import SATURATED_SHARE
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats, Frames, Integers, Mask, Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.geometry import NEAR
from pairscope.processing.common.sizes import learning_length
from pairscope.processing.correlations.background import regress
from pairscope.processing.correlations.cleaning import clean, noise_of
from pairscope.processing.correlations.noise import separations
from pairscope.processing.correlations.pixels import read_pixels
from pairscope.processing.detector.bad_frames import FirstJudge
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.control_run import ControlRun, spreading_light
from pairscope.processing.detector.dark import plain_threshold
from pairscope.processing.frames.first_frames import learn_defect_filter
from pairscope.processing.frames.settings import AnalysisSettings

FEWEST_FRAMES = 200
RING_DEVIATIONS, BIN_DEVIATIONS = 3.5, 6.0
LARGEST_ERROR = 0.05
"""Of the shot noise."""
BLURRED_SHARE = 0.3
"""With more of the shot noise in the neighbours, each photon has been amplified into a blob."""
EMCCD_AREAS = (0.75, 1.33)
"""The shot noise of an EMCCD's control run, as a share of the 2A that its darks give."""
STEADY = "the control run needs steady, even light such as an LED's"


class ControlFrames:
    """Collects the frames of a control run."""

    def __init__(self, darks: Calibration, camera: Mapping[str, Any], shape: Shape) -> None:
        if differences := darks.mismatches(camera, shape):
            raise InputError(f"the control run does not match the darks: {'; '.join(differences)}")
        self._darks, self.frames = replace(darks, control=None), 0
        self._first: list[tuple[Frames, Integers]] = []
        self._judge = FirstJudge(shape)
        self._sums: Sums | None = None

    def add(self, frames: Frames, numbers: Integers) -> None:
        self.frames += len(frames)
        if self._sums:
            self._sums.add(frames, numbers)
            return
        self._first.append((frames := frames.copy(), numbers))
        self._judge.passed(frames)
        if self._judge.good >= learning_length(self._darks.shape):
            self._sums, self._first = self._first_summed(), []

    def _first_summed(self) -> Sums:
        settings = AnalysisSettings(plane="near", crosstalk_px=0)
        screen = learn_defect_filter((frames for frames, _ in self._first), settings, self._darks)
        sums = Sums(self._darks.shape, settings, screen)
        for block in self._first:
            sums.add(*block)
        return sums

    def calibration(self) -> Calibration:
        """That of the darks, with the control run."""
        if self.frames < FEWEST_FRAMES:
            raise InputError(f"the control run has {self.frames} frames, of {FEWEST_FRAMES} needed")
        sums = self._sums or self._first_summed()
        if (good := self.frames - sums.rejected.bad_frames) < FEWEST_FRAMES:
            reason = sums.rejected.warnings()[0]
            raise InputError(f"the control run has {good} good frames, of {FEWEST_FRAMES} needed: {reason}")
        darks = replace(self._darks, rejected_of_control=sums.rejected)
        if sums.ceiling.saturated_values > SATURATED_SHARE * sums.frames * math.prod(sums.shape):
            raise InputError(f"the control run is saturated at {sums.ceiling.top:g}: dim the light")
        sums.use(darks)
        control = _control_run(sums, darks)
        if darks.is_emccd:
            if not EMCCD_AREAS[0] < (ratio := control.area / (2 * darks.gain)) < EMCCD_AREAS[1]:
                raise InputError(
                    f"the control run has {ratio:.2g} times the shot noise that the darks predict: "
                    f"{STEADY}, and the darks' gain"
                )
            return replace(darks, control=control)
        if darks.sensor == "counter":
            # A count that fires a neighbour adds one count, and two to the covariance.
            return replace(
                darks,
                control=control,
                gain=1 + (control.area - control.own) / 2,
                gain_error=control.area_error / 2,
            )
        if darks.sensor == "amplified" or control.own < (1 - BLURRED_SHARE) * control.area:
            return replace(darks, control=control, sensor="amplified")
        known = replace(darks, control=control, gain=control.area, gain_error=control.area_error)
        # A camera that resolves single electrons counts them best half way to the first.
        resolves = darks.read_noise < known.gain / 2 and darks.threshold == plain_threshold(darks)
        return known.with_threshold(darks.bias + known.gain / 2) if resolves else known


def _control_run(sums: Sums, darks: Calibration) -> ControlRun:
    kept, mean = ~sums.screen.hot_pixels, sums.mean()
    light, raw = float((mean - darks.dark_image)[kept].sum()), sums.projections.read(NEAR)
    if light <= 0 or raw.variance.sum() < 1.05 * kept.sum() * darks.dark_deviation**2:
        raise InputError(
            f"the control run is as dark as the darks: {STEADY}, at about the measurement's level"
        )
    cleaned = clean(read_pixels(sums), raw, noise_of(sums, raw), sums.aim, sums.settings.routines)
    deviation = cleaned.noise.deviation("minus")[:, :].copy()
    deviation[len(deviation) // 2] = deviation[len(deviation) // 2 + 1]
    distance = np.hypot(*separations(sums.shape))
    far = np.where(distance > min(sums.shape) / 4, cleaned.noise.deviation("minus")[:, :], np.inf)
    views, shapes = cleaned.views, cleaned.shapes
    columns = [column[:, :] for column in shapes.columns("minus")]
    views = shapes.removed(regress(columns, views.minus[:, :], far)[0], views)[1]
    spreading = float(spreading_light(mean, darks.bias, sums.grey)[kept].sum())
    # The deviations count a bin and its mirror image as one.
    scores = views.minus[:, :] / deviation * math.sqrt(2) / cleaned.noise.inflation(0.5)
    kernel = views.minus[:, :] / spreading * _significant(scores, distance)
    middle = sums.shape[0] - 1, sums.shape[1] - 1
    kernel[middle] = (views.variance - darks.dark_deviation**2)[kept].sum() / light if sums.grey else 1.0
    reach = np.abs(np.argwhere(kernel) - middle).max(axis=0)
    kernel = kernel[
        tuple(slice(at - radius, at + radius + 1) for at, radius in zip(middle, reach, strict=True))
    ]
    error = float(deviation[middle]) * cleaned.noise.inflation(0.5) / spreading
    control = ControlRun(kernel, error, sums.frames, light / int(kept.sum()))
    if not control.area_error < LARGEST_ERROR * control.area:
        raise InputError("the control run is too short or too dim to give the shot noise: take more frames")
    return control


def _significant(scores: Floats, distance: Floats) -> Mask:
    """The rings around the middle that stand out, one ring more, and single bins at any range."""
    rings = np.rint(distance).astype(int)
    across = np.arange(len(scores))[:, None] != len(scores) // 2
    kept = np.abs(scores) > BIN_DEVIATIONS
    # Smear reaches further along the row than anything does across it.
    for part in (across, ~across):
        totals, bins = (
            np.bincount(rings.ravel(), (part * each).ravel()) for each in (scores, np.ones(scores.shape))
        )
        last = int(np.argmin(np.append(totals[1:] > RING_DEVIATIONS * np.sqrt(2 * bins[1:]), False)))
        kept |= part & (rings <= (last + 1 if last else 0))
    return np.asarray(kept)
