import os
import subprocess
import sys

import pytest

SCRIPT = """
import numpy as np
from numba.core.event import install_recorder
from pairscope.app import api
from pairscope.app.control.warm_up import warm_up
from pairscope.processing.results.result import reconstruct
from pairscope.processing.frames.settings import AnalysisSettings

choices = {"mode": "optimal", "estimator": "windowed", "band": True}
warm_up(AnalysisSettings(**choices), True, lambda share: None)
with install_recorder("numba:compile") as compiled:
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
def test_the_first_measurement_waits_for_no_compiler(tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=cold, capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
