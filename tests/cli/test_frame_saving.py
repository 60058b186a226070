"""The note that another mode or estimator would save frames."""

import json
import re

import numpy as np
import pytest

from pairscope.app import api
from pairscope.app.cli.main import main
from pairscope.processing.planning.beam import Beam
from pairscope.processing.planning.snr import PeakModel, frames_worth
from pairscope.processing.results.frame_saving import frame_saving_note
from tests.batch.recordings import preset_calibration
from tests.setups import SMALL

CALIBRATION = preset_calibration(SMALL.shape)
FRAMES = api.simulate(640, seed=0, **vars(SMALL))


@pytest.mark.parametrize(
    ("mode", "estimator"), [("linear", "successive"), ("counting", "successive"), ("linear", "covariance")]
)
def test_the_saving_is_the_planned_one(mode, estimator):
    note = frame_saving_note(api.analyze(FRAMES, mode=mode, estimator=estimator, calibration=CALIBRATION))
    flags, percent = re.fullmatch(r"(.*) would give this SNR from about (\d+)% fewer frames", note).groups()
    better = "windowed" if estimator == "successive" else estimator
    model = PeakModel(Beam(SMALL.shape, 13, 12.06, 260, 100, 0.78), CALIBRATION.response)
    light = 100 * model.electrons_per_pair
    now = model.snr(light, 516 if mode == "counting" else None) ** 2 * frames_worth(640, estimator)
    then = model.optimal_snr(light) ** 2 * frames_worth(640, better)
    assert flags == "--mode optimal" + " --estimator windowed" * (better != estimator)
    assert int(percent) / 100 == pytest.approx(1 - now / then, abs=0.02)


@pytest.mark.parametrize(
    ("frames", "settings"),
    [
        (FRAMES, {"mode": "optimal", "calibration": CALIBRATION}),
        (FRAMES, {"mode": "counting", "estimator": "windowed", "calibration": CALIBRATION}),
        (FRAMES, {"estimator": "windowed"}),
        (FRAMES >= 516, {}),
        (np.zeros_like(FRAMES) + 2, {"calibration": CALIBRATION}),
    ],
    ids=["only windows are left", "counting is close", "nothing is known", "0 and 1", "no light"],
)
def test_less_than_a_third_is_not_told(frames, settings):
    assert frame_saving_note(api.analyze(frames, **settings)) is None


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("frames.npy", ["--estimator windowed", "--mode optimal", "pairscope calibrate"]),
        ("frames.npy --calibration camera.json", ["--estimator windowed", "--mode optimal"]),
        ("frames.npy --calibration camera.json --estimator successive", ["--mode optimal"]),
        ("frames.npy --calibration camera.json --mode linear", []),
        ("frames.npy --estimator successive", []),
        ("earlier.h5 frames.npy", []),
    ],
)
def test_analyze_prints_it_once_and_respects_a_choice(tmp_path, monkeypatch, capsys, words, named):
    monkeypatch.chdir(tmp_path)
    np.save("frames.npy", FRAMES[:200])
    api.save_calibration("camera.json", CALIBRATION)
    if "earlier" in words:
        api.save_result(api.analyze(FRAMES[200:400]), "earlier.h5")
    assert main(["analyze", *words.split(), "--json"]) == 0
    out, err = capsys.readouterr()
    assert err.count("fewer frames") == bool(named)
    assert [
        each for each in ("--estimator windowed", "--mode optimal", "pairscope calibrate") if each in err
    ] == named
    assert "fewer frames" not in str(json.loads(out)["notes"])
