"""The window, the commands and scripts share their rules and their tables."""

from functools import partial

import h5py
import numpy as np
import pytest

from pairscope.app import api
from pairscope.app.cli.main import main
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import load_preset
from pairscope.processing.frames.modes import MODES, Mode
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.views import VIEWS, View
from pairscope.storage.preferences import Preferences, write_preferences
from tests.gui.test_window import choose, detected, settle
from tests.results import assert_same_result
from tests.setups import SMALL

LIGHT = {"sigma_minus_um": 300.0, "pair_rate_hz": 1.5e5, "centre_y_px": 11.0, "frame_rate_hz": 1000.0}
FRAMES = 1200


def test_the_same_frames_give_the_same_result_by_every_way(new_window, until, tmp_path):
    with api.open_camera("sim", seed=5, shape=(32, 40), **LIGHT) as camera:
        camera.configure(mode="counting", pixel_size_um=6.5, band=True)
        scripted = camera.acquire(FRAMES)

    words = f"--camera sim --seed 5 --shape 32 40 --frames {FRAMES} --mode counting --band".split()
    changes = [f"--set={name}={value}" for name, value in LIGHT.items()]
    assert main(["record", str(tmp_path / "run"), *words, "--pixel-size-um=6.5", *changes]) == 0
    assert main(["analyze", str(tmp_path / "run"), "--out", str(tmp_path / "commands.h5")]) == 0

    write_preferences(Preferences(analysis=AnalysisSettings().to_dict()))
    window = new_window()
    bench, page = window.bench, window.analysis_page
    opener = partial(SimulatedCamera, load_preset(shape=(32, 40), **LIGHT), seed=5)
    bench.connect_camera("sim", opener, start=False)
    until(lambda: bench.camera_name and not bench.tasks.commands_pending)
    choose(page.controls["mode"], "counting")
    page.controls["pixel_size_um"].setValue(6.5)
    window.record_page.folder.setText(str(tmp_path))
    window.record_page.frames.setValue(FRAMES)
    window.record_page.toggle()
    until(lambda: bench.session.counts.processed == FRAMES and bench.session.recorder.done.is_set())
    bench.session.save_result(tmp_path / "window.h5", with_full=False)

    assert sum(scripted.settings.rows) == 22
    assert scripted.figures.sigma_plus_um.value == pytest.approx(6.03, rel=0.1)
    others = [api.load_result(tmp_path / name) for name in ("commands.h5", "window.h5")]
    for other in (*others, api.analyze(bench.session.recorder.folder)):
        assert other.settings == scripted.settings
        assert_same_result(other, scripted)
        np.testing.assert_allclose(other.gamma["pair_image"], scripted.gamma["pair_image"], atol=1e-6)


class Halved(Mode):
    label, unit, gain = "Halved", "half grey value", None

    def values(self, frames):
        return frames // 2


@pytest.fixture
def toys(monkeypatch):
    monkeypatch.setitem(MODES, "halved", Halved)
    view = View("Variance", "projections", ("Y", "X"), lambda sums, stages: stages.record.raw.variance)
    monkeypatch.setitem(VIEWS, "variance", view)


def test_a_new_mode_and_a_new_view_reach_results_and_exports(toys, tmp_path):
    np.save(tmp_path / "frames.npy", frames := api.simulate(300, seed=0, shape=(12, 16)))
    result, table = str(tmp_path / "result.h5"), str(tmp_path / "variance.csv")
    assert main(["analyze", str(tmp_path / "frames.npy"), "--mode", "halved", "--out", result]) == 0
    assert main(["export", result, table, "--view", "variance"]) == 0
    expected = (np.diff((frames // 2).astype(float), axis=0) ** 2).mean(axis=0) / 2
    with h5py.File(result) as file:
        np.testing.assert_allclose(file["gamma/variance"], expected, rtol=1e-5)
    exported = np.genfromtxt(table, delimiter=",", encoding="utf-8-sig")
    np.testing.assert_allclose(exported[1:, 1:], expected, rtol=1e-5)


def test_a_new_mode_and_a_new_view_reach_the_window(toys, window, until):
    choose(window.analysis_page.controls["mode"], "halved")
    choose(window.measure.projection.kind, "variance")
    until(lambda: window.bench.result and window.bench.result.settings.mode == "halved")
    detected(window, until, 300)
    settle(window, until)
    assert "half grey value" in window.measure.direct.caption.text()
    assert window.measure.direct.picture.values.min() == pytest.approx(SMALL.bias / 2, rel=0.02)
    np.testing.assert_array_equal(
        window.measure.projection.picture.values, window.bench.result.gamma["variance"]
    )
