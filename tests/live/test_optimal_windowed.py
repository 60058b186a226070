"""Optimal mode with windows, from a stream: it gives what a batch analysis and brute force do."""

import threading
from functools import partial

import numpy as np
import pytest

from pairscope.app import api
from pairscope.app.control import run_state
from pairscope.app.live.full.beside_sums import FullWish
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.storage.readers.arrays.memory import ArrayStack
from pairscope.storage.results.result_file import load_sums
from tests import brute_force
from tests.batch.recordings import preset_calibration, tensor_of
from tests.brute_force import assert_close
from tests.live.conftest import until
from tests.live.test_recording import play_to_the_end
from tests.results import assert_same_result
from tests.setups import SMALL

CALIBRATION = preset_calibration(SMALL.shape)
CHOICES = {"mode": "optimal", "estimator": "windowed", "rows": (6, 18)}


def test_a_replay_equals_the_batch_analysis(session):
    frames = api.simulate(700, seed=0, **vars(SMALL))
    session.replay(ArrayStack(frames)).result()
    session.use_calibration(CALIBRATION).result()
    session.configure(**CHOICES).result()
    session.keep_full(FullWish(True)).result()
    until(lambda: not session.running)
    expected = api.analyze(frames, calibration=CALIBRATION, full=True, **CHOICES)
    assert_same_result(play_to_the_end(session), expected)
    with session.held_result() as result:
        assert_close(tensor_of(result.full), tensor_of(expected.full), 1e-12)


def run_for(session, frames):
    enough = session.counts.processed + frames
    session.start().result()
    until(lambda: session.counts.processed >= enough)
    session.pause().result()


def test_the_full_gamma_equals_the_light_sums_over_pauses_and_a_reopening(session, tmp_path):
    session.connect(partial(SimulatedCamera, SMALL, seed=0)).result()
    session.use_calibration(CALIBRATION).result()
    session.configure(**CHOICES).result()
    session.keep_full(FullWish(True)).result()
    run_for(session, 300)
    session.save_result(tmp_path / "first.h5", with_full=True)
    session.resume(load_sums(tmp_path / "first.h5")).result()
    for frames in (45, 70):
        run_for(session, frames)
    with session.held_result() as result:
        tensor, sums = tensor_of(result.full), result.sums
        assert (result.full.frames, result.full.count) == (sums.frames, sums.projections.count)
    assert np.array_equal(sums.screen.table, load_sums(tmp_path / "first.h5").sums.screen.table)
    assert_close(result.raw["slice"], tensor[6, :, 18])
    assert_close(result.raw["sum"], brute_force.projection(tensor, "sum"))
    session.configure(rows=(3, 20)).result()
    assert_close(session.result().raw["all_rows"], brute_force.all_rows_slice(tensor, "far", (3, 20)))


def test_a_script_is_told_how_to_calibrate_and_can_take_a_control_run(monkeypatch):
    monkeypatch.setattr(run_state, "own_calibration", lambda _: None)
    with api.open_camera("sim", seed=0, real_time=False, **vars(SMALL) | {"paired": False}) as camera:
        camera.configure(mode="optimal")
        with pytest.raises(api.InputError, match="take darks"):
            camera.acquire(100)
        with pytest.raises(api.InputError, match="needs darks first"):
            camera.take_control_run()
        gain = camera.calibrate(4000).gain
        assert camera.take_control_run(2000).control.area == pytest.approx(2 * gain, rel=0.06)
        assert len(camera.acquire(600).sums.screen.table)


def test_a_script_hears_once_of_the_frames_that_it_could_save(monkeypatch, caplog):
    monkeypatch.setattr(api, "_told_of_saving", threading.Event())
    frames = api.simulate(200, seed=0, **vars(SMALL))
    api.analyze(frames, mode="linear")
    assert not caplog.messages
    for _ in range(2):
        api.analyze(frames)
    assert ["fewer frames" in message for message in caplog.messages] == [True]
