"""Compiling the kernels before a stream needs them, since the first time takes longer than a queue lasts."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numba.core.event import install_recorder

from pairscope.app.batch.simulation import simulated_blocks
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import load_preset
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.full.readings import read_conditional, read_slices
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Frames, Shape
from pairscope.processing.common.sizes import FEWEST_LEARNING_FRAMES
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.dark import DarkFrames, fit_calibration
from pairscope.processing.frames.first_frames import learn_defect_filter
from pairscope.processing.frames.region import Region
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.result import reconstruct

SMALL, LARGE = (24, 24), (260, 260)
"""Large frames have kernels of their own."""


def warm_up(settings: AnalysisSettings, full: bool, progress: Callable[[float], None]) -> None:
    """A short measurement with pairs in it. It takes a moment, unless it finds kernels still to compile."""
    settings = AnalysisSettings(
        settings.mode,
        load_preset().threshold,
        settings.estimator,
        band=bool(settings.band),
        kernels=settings.kernels,
    )
    with install_recorder("numba:compile") as compiled:
        progress(0.05)
        calibration = _calibration() if settings.mode_for().needs_calibration else None
        progress(0.25)
        _measure(_frames(SMALL), settings, calibration, full)
    # It would add most of a second to every start.
    if compiled.buffer:
        progress(0.8)
        _measure(_frames(LARGE), settings, calibration and _enlarged(calibration), False)


def _frames(shape: Shape, light: float = 1.0, count: int = FEWEST_LEARNING_FRAMES) -> Frames:
    setup = load_preset(
        shape=shape, sigma_minus_um=5.0 * shape[0], pair_rate_hz=light * 100 * shape[0] * shape[1]
    )
    with SimulatedCamera(setup, real_time=False, seed=0) as camera:
        return np.concatenate([block.frames for block in simulated_blocks(camera, count)])


def _measure(frames: Frames, settings: AnalysisSettings, calibration: Calibration | None, full: bool) -> None:
    shape = frames.shape[1], frames.shape[2]
    sums = Sums(shape, settings, learn_defect_filter(frames, settings, calibration))
    screened = sums.add(frames, np.arange(len(frames)))
    reconstruct(sums, None, calibration)
    if full:
        (gamma := FullGamma.beside(sums)).add(*screened)
        read_slices(gamma, sums.rows, settings.geometry)
        read_conditional(gamma, Region(0, 0, 1, 1))


def _calibration() -> Calibration:
    (darks := DarkFrames(SMALL)).add(_frames(SMALL, 0, 400))
    return fit_calibration(darks)


def _enlarged(small: Calibration) -> Calibration:
    """One of its own would take longer than all the rest."""
    return replace(small, dark_image=np.resize(small.dark_image, LARGE), hot_pixels=np.zeros(LARGE, bool))
