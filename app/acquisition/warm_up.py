"""Compiling the kernels before a stream needs them, since the first time takes longer than a queue lasts."""

from collections.abc import Callable

import numpy as np

from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import load_preset
from pairscope.processing.settings import ESTIMATORS, AnalysisSettings
from pairscope.processing.sums import Sums


def warm_up(progress: Callable[[int, int], None]) -> None:
    steps = 1 + len(ESTIMATORS)
    progress(0, steps)
    with SimulatedCamera(load_preset(shape=(8, 8)), real_time=False) as camera:
        camera.start()
        block = camera.read(4, 0)
    assert block
    for done, estimator in enumerate(ESTIMATORS, 1):
        progress(done, steps)
        Sums((8, 8), AnalysisSettings(estimator=estimator)).add(block.frames, np.arange(4))
