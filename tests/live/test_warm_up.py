import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import numpy as np
from numba.core.event import install_recorder
from pairscope.app import api
from pairscope.processing.results.result import reconstruct
from tests.hardware.fake_sdk import fake_sdk

choices = {"mode": "optimal", "estimator": "windowed", "band": True}
# The fake first, since pylablib compiles a function of its own when it is imported.
with fake_sdk(), install_recorder("numba:compile") as compiled:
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
print(sorted({event.data["dispatcher"].__name__ for _, event in compiled.buffer}))
"""


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_once_a_real_camera_has_connected_nothing_is_left_to_compile(tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command, root = [sys.executable, "-c", SCRIPT], Path(__file__).parents[2]
    done = subprocess.run(command, env=cold, cwd=root, capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
