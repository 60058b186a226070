"""The manual's scripts run on the simulator, and find what it hides."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from benchmarks.closed_loop import corrected_strehl
from pairscope.hardware.simulator.pupil import aberration

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(name):
        assert (EXAMPLES / name).read_text("utf-8").count("# Your device goes here") == 1
        return runpy.run_path(str(EXAMPLES / name), run_name="__main__")

    monkeypatch.chdir(tmp_path)
    return run


@pytest.mark.slow
def test_the_focus_is_found(run, tmp_path):
    value, error, _ = run("focus.py")["scan"].best().place
    assert abs(value - 11.3) < 3 * error < 0.3
    assert (tmp_path / "focus.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_hologram_shows_the_triangle_twice(run):
    phase = run("hologram.py")["scan"].phase
    for triangle, beside in (
        (np.s_[18:21, 11:14], np.s_[18:21, 18:21]),
        (np.s_[12:15, 19:22], np.s_[12:15, 12:15]),
    ):
        assert phase.phase_image[triangle].mean() == pytest.approx(1.5, abs=0.2)
        assert phase.phase_image[beside].mean() == pytest.approx(0, abs=0.2)
    assert phase.summary()["median_visibility"] == pytest.approx(0.9, abs=0.1)


@pytest.mark.slow
def test_adaptive_optics_undoes_the_simulator_s_aberration(run):
    left_rad = run("adaptive_optics.py")["modes_rad"] + aberration(0.6)
    assert np.exp(-4 * (left_rad**2).sum()) > 0.85


@pytest.mark.slow
def test_adaptive_optics_closes_the_loop_on_another_generator_s_frames():
    assert np.median([corrected_strehl(seed) for seed in range(3)]) >= 0.95
