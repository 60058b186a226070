import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import numpy as np
from pairscope.app import api
from pairscope.app.control.warm_up import compile_everything
from pairscope.processing.common.compiling import ALL_KERNELS
from pairscope.processing.results.result import reconstruct
from tests.hardware.fake_sdk import fake_sdk

def in_use():
    return {(each.__name__, str(types)) for each in ALL_KERNELS for types in each.signatures}

compile_everything(lambda _: None)
ready, choices = in_use(), {"mode": "optimal", "estimator": "windowed", "band": True}
with fake_sdk():
    with api.open_camera("andor") as camera:
        camera.set(roi=(0, 0, 32, 32), em_gain=200, shutter_open=True)
        for mode in ("linear", "counting"):
            for estimator in ("successive", "covariance", "windowed"):
                camera.configure(mode=mode, threshold=516, estimator=estimator, full=True)
                camera.acquire(100)
    api.analyze(api.simulate(100, preset="spad"))
    api.analyze(api.simulate(70, shape=(300, 280)))
    for shape in ((78, 130), (300, 280)):
        calibration = api.calibrate(api.simulate(200, shape=shape, pair_rate_hz=0))
        result = api.analyze(api.simulate(300, shape=shape), calibration=calibration, **choices)
        assert result.figures.pairs_detected
        reconstruct(result.sums.glimpse(), None, calibration, shown=["pair_image", "stray_light"])
        flickering = api.simulate(100, shape=shape, pump_noise=0.3)
        flickering += np.random.default_rng(0).integers(0, 20, (100, shape[0], 1), np.uint16)
        for plane in ("far", "near"):
            api.analyze(flickering, calibration=calibration, plane=plane, **choices)
print(sorted(in_use() - ready))
"""


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_the_first_start_reaches_every_kernel_that_a_measurement_takes():
    """In a process of its own, where a kernel is loaded only when it is first called."""
    command, root = [sys.executable, "-c", SCRIPT], Path(__file__).parents[2]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
