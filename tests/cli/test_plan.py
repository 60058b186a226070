"""`pairscope plan`."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from pairscope.app.cli.main import main
from pairscope.storage.calibration_file import load_calibration, save_calibration

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "calibration_v1.json"


def planned(capsys, *words):
    assert main(["plan", "--shape", "24", "24", "--json", *words]) == 0
    return json.loads(capsys.readouterr().out)


def test_defaults_are_the_papers(capsys):
    assert main(["plan"]) == 0
    text = capsys.readouterr().out
    assert "1,500 pairs a frame" in text
    assert "recommended, counting" in text
    assert "recommended, optimal" in text


def test_four_times_the_frames_double_the_snr(capsys):
    few, many = (planned(capsys, "--frames", count, "--estimator", "covariance") for count in ("101", "401"))
    assert many["linear"]["peak_snr"] == pytest.approx(2 * few["linear"]["peak_snr"])
    assert many["linear"]["threshold"] is None


def test_optimal_mode_with_windows_needs_the_fewest_frames(capsys):
    usual, windowed = planned(capsys), planned(capsys, "--estimator", "windowed")
    assert (windowed["optimal"]["peak_snr"] / usual["linear"]["peak_snr"]) ** 2 > 2.5


def test_a_calibration_replaces_the_camera(capsys, tmp_path):
    save_calibration(
        tmp_path / "noisy.json", replace(load_calibration(FORMAT_1), bias=100.0, read_noise=30.0)
    )
    paper, noisy = planned(capsys), planned(capsys, "--calibration", str(tmp_path / "noisy.json"))
    assert 130 < noisy["counting"]["threshold"] < 200
    assert noisy["counting"]["peak_snr"] < 0.7 * paper["counting"]["peak_snr"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--frames", "1"], "frames"),
        (["--pairs-per-frame", "nan"], "pairs_per_frame"),
        (["--threshold", "inf"], "finite"),
        (["--calibration", "absent.json"], "absent.json"),
    ],
)
def test_mistakes_take_one_line(capsys, words, cause):
    assert main(["plan", *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
