"""The calibration that the simulator brings along. It is fitted to simulated darks, like any other."""

import math
from dataclasses import replace
from functools import lru_cache

from pairscope.hardware.camera import Camera
from pairscope.hardware.settings import Roi
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import OPTIONS, Setup, load_preset
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.dark import DarkFrames, fit_calibration

VALUES, FEWEST_FRAMES, MOST_FRAMES = 10**7, 30, 10_000
SEED = 2**31
"""Fixed, so that a seeded measurement repeats."""
LIGHT = [option.name for option in OPTIONS if option.group == "Light" or option.name.startswith("pump")]


def own_calibration(camera: Camera) -> Calibration | None:
    """None for a real camera, and for darks that cannot be fitted, such as those at a low gain."""
    if not isinstance(camera, SimulatedCamera):
        return None
    usual, settings = load_preset(), camera.settings
    # With the usual light, so that a change of the light costs no new darks.
    setup = replace(camera.setup, **{name: getattr(usual, name) for name in LIGHT})
    return _of(
        replace(setup, pair_rate_hz=0), settings.roi, settings.exposure_s, settings.em_gain, settings.binning
    )


@lru_cache(maxsize=2)
def _of(setup: Setup, roi: Roi, exposure_s: float, em_gain: int, binning: int) -> Calibration | None:
    with SimulatedCamera(setup, seed=SEED, real_time=False) as twin:
        wanted = replace(twin.settings, roi=roi, exposure_s=exposure_s, em_gain=em_gain, binning=binning)
        shape = twin.apply(replace(wanted, shutter_open=False)).frame_shape
        darks, count = DarkFrames(shape), min(max(VALUES // math.prod(shape), FEWEST_FRAMES), MOST_FRAMES)
        twin.start()
        while darks.frames < count and (block := twin.read(min(count - darks.frames, count // 10), 0)):
            darks.add(block.frames)
        try:
            return fit_calibration(darks, camera=twin.description())
        except InputError:
            return None
