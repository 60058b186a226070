"""`pairscope calibrate`."""

import json

import numpy as np
import pytest

from pairscope.app.cli.main import main
from pairscope.storage.calibration_file import load_calibration
from pairscope.storage.run.writer import RunWriter
from pairscope.storage.stack import FrameTable
from tests.processing.test_detector_dark import GAIN, READ_NOISE, simulate


@pytest.fixture(scope="module")
def dark(tmp_path_factory):
    path = tmp_path_factory.mktemp("darks") / "dark.npy"
    np.save(path, simulate(1200))
    return path


def calibrate(*words):
    return main(["calibrate", *map(str, words)])


def test_json_and_file_agree(dark, tmp_path, capsys):
    assert calibrate(dark, "--threshold", 516, "--out", tmp_path / "dark.json", "--json") == 0
    printed, saved = json.loads(capsys.readouterr().out), load_calibration(tmp_path / "dark.json")
    assert printed["gain"] == pytest.approx(GAIN, rel=0.05)
    assert printed["read_noise"] == pytest.approx(READ_NOISE, rel=0.01)
    assert printed["p10"] == pytest.approx(0.0149, rel=0.02)
    assert printed["threshold"] == 516
    for name in ("bias", "read_noise", "gain", "threshold", "p10"):
        assert printed[name] == getattr(saved, name)


def test_a_runs_camera_is_kept(dark, tmp_path):
    camera = {
        "name": "Simulator",
        "pixel_size_um": 13.0,
        "settings": {"em_gain": 978, "options": {"bias": 485.3}},
    }
    frames = np.load(dark)
    numbers = np.arange(len(frames))
    with RunWriter(tmp_path / "run", frames.shape[1:], frames.dtype, {"camera": camera}) as writer:
        writer.append(frames, FrameTable(numbers, numbers / 700, np.zeros_like(numbers)))
    assert calibrate(tmp_path / "run", "--out", tmp_path / "dark.json") == 0
    assert load_calibration(tmp_path / "dark.json").camera == camera


def test_a_file_is_replaced_only_on_request(dark, tmp_path, capsys):
    out = tmp_path / "dark.json"
    out.write_text("earlier")
    assert calibrate(dark, "--out", out) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert out.read_text() == "earlier"
    assert calibrate(dark, "--out", out, "--overwrite") == 0
    assert "counts per electron" in capsys.readouterr().out
    assert load_calibration(out).frames == 1200


def test_the_frames_are_never_replaced(dark, capsys):
    assert calibrate(dark, "--out", dark, "--overwrite") == 2
    assert "holds frames" in capsys.readouterr().err


def test_doubts_are_warnings(tmp_path, capsys):
    np.save(tmp_path / "short.npy", simulate(150))
    assert calibrate(tmp_path / "short.npy", "--threshold", 30) == 0
    warnings = capsys.readouterr().err
    assert "the gain is uncertain" in warnings
    assert "includes the bias" in warnings


def test_lit_frames_give_one_line_and_no_file(tmp_path, capsys):
    np.save(tmp_path / "lit.npy", simulate(200, lit=True))
    assert calibrate(tmp_path / "lit.npy", "--out", tmp_path / "dark.json", "--json") == 2
    output = capsys.readouterr()
    (line,) = output.err.splitlines()
    assert "are lit" in line
    assert output.out == ""
    assert not (tmp_path / "dark.json").exists()
