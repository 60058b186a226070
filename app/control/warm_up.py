"""Compiling the kernels before a stream needs them, since the first time takes longer than a queue lasts."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import load_preset
from pairscope.processing.accumulators.plain import products_of
from pairscope.processing.fitting.model import pixel_gaussian
from pairscope.processing.full.accumulator import FullGamma
from pairscope.processing.result import reconstruct
from pairscope.processing.screen import FEWEST_PILOT_FRAMES, Screen
from pairscope.processing.settings import AnalysisSettings
from pairscope.processing.sums import Sums

SHAPE, FRAMES = (8, 8), 8


def warm_up(settings: AnalysisSettings, full: bool, progress: Callable[[float], None]) -> None:
    """Those that the first stream needs. The few that other settings add are quick."""
    progress(0.05)
    setup = load_preset(shape=SHAPE)
    with SimulatedCamera(setup, real_time=False) as camera:
        camera.start()
        block = camera.read(FRAMES, 0)
    assert block
    progress(0.45)
    settings = AnalysisSettings(settings.mode, setup.threshold, settings.estimator, band=bool(settings.band))
    steps = np.arange(2.0) + setup.threshold if settings.mode_for().needs_calibration else np.zeros(0)
    sums = Sums(SHAPE, settings, replace(Screen.open(SHAPE), table=steps))
    screened = sums.add(block.frames, block.numbers)
    progress(0.7)
    products_of(sums.direct.read()).projection("sum")
    reconstruct(sums.copy())
    Screen.learn(np.tile(block.frames, (FEWEST_PILOT_FRAMES // FRAMES, 1, 1)))
    pixel_gaussian(0.0, 1, 1.0)
    if full:
        FullGamma.beside(sums).add(*screened)
