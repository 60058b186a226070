import os
import subprocess
import sys

import pytest

SCRIPT = """
from numba.core.event import install_recorder
from pairscope.app import api
from pairscope.app.control.warm_up import warm_up
from pairscope.processing.settings import AnalysisSettings

choices = {"mode": "optimal", "estimator": "windowed", "band": True}
warm_up(AnalysisSettings(**choices), True, lambda share: None)
with install_recorder("numba:compile") as compiled:
    for shape in ((78, 130), (300, 280)):
        calibration = api.calibrate(api.simulate(200, shape=shape, pair_rate_hz=0))
        result = api.analyze(api.simulate(300, shape=shape), calibration=calibration, **choices)
        assert result.figures.pairs_detected
print(sorted({event.data["dispatcher"].__name__ for _, event in compiled.buffer}))
"""


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_the_first_measurement_waits_for_no_compiler(tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=cold, capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
