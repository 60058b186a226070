"""Scripts, which get every rule that the window has."""

import csv
import json
from dataclasses import replace

import h5py
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from pairscope.app import api
from pairscope.app.live.step3_recorder import Limit
from pairscope.hardware.simulator.camera import SimulatedCamera
from tests.live.conftest import until
from tests.results import assert_same_result
from tests.setups import SMALL, Nameless

LIGHT = {
    "shape": (32, 40),
    "sigma_minus_um": 300.0,
    "pair_rate_hz": 1.5e5,
    "frame_rate_hz": 1000.0,
    "seed": 0,
}


@pytest.fixture
def camera():
    with api.open_camera("sim", real_time=False, **LIGHT) as opened:
        yield opened


def test_a_chosen_pixel_size_outranks_the_camera_s_and_follows_its_binning(camera):
    assert camera.acquire(20).settings.pixel_size_um == 13
    camera.configure(pixel_size_um=6.5)
    assert camera.acquire(3000).figures.sigma_plus_um.value == pytest.approx(12.06 / 2, rel=0.05)
    camera.set(binning=2)
    assert camera.acquire(20).settings.pixel_size_um == 13
    camera.configure(pixel_size_um=5)
    assert camera.acquire(20).settings.pixel_size_um == 5


@pytest.mark.slow
@pytest.mark.parametrize("frames", [200, 1000, 3000])
def test_rows_go_where_the_beam_is_and_hold_every_frame(camera, tmp_path, frames):
    for row in (11, 19):
        camera.set(centre_y_px=row)
        result = camera.acquire(frames, record=tmp_path / f"row {row}")
        assert sum(result.settings.rows) == 2 * row
        assert set(result.view_frames().values()) == {frames}
        assert_same_result(result, api.analyze(tmp_path / f"row {row}"))


@pytest.mark.slow
def test_rows_follow_a_beam_that_moves_later(camera):
    session = camera._session
    session.start().result()
    until(lambda: session._pipeline.measurement.live.settled_rows)
    session.practice_camera.bench = replace(session.practice_camera.bench, steer_y_px=4)
    until(lambda: sum(session.settings.rows) == 40)
    frames = session.result().view_frames()
    assert frames["slice"] < frames["sum"] == frames["direct"]


def test_chosen_rows_stay(camera):
    camera.configure(rows=(3, 9))
    assert camera.acquire(3000).settings.rows == (3, 9)


def test_counting_takes_the_calibration_s_threshold_then_the_camera_s(camera):
    camera.configure(mode="counting")
    assert camera.acquire(50).settings.threshold == 516
    camera.set(bias=300)
    threshold = camera.calibrate(6000).threshold
    result = camera.acquire(500)
    assert 320 < result.settings.threshold == threshold < 345
    assert (result.summary()["frames"], result.summary()["lost_frames"]) == (500, 0)
    assert result.figures.pairs_detected


def test_a_threshold_does_not_outlive_its_sensor(camera):
    camera.configure(mode="counting", threshold=530)
    assert camera.acquire(20).settings.threshold == 530
    camera.set(kind="spad")
    assert camera.acquire(500).figures.pairs_detected


@pytest.mark.parametrize("real_time", [False, True])
def test_frames_that_cannot_be_summed_raise_and_the_next_run_works(real_time):
    with api.open_camera(lambda: Nameless(SMALL, real_time=real_time)) as camera:
        camera.configure(mode="counting")
        with pytest.raises(api.InputError, match="needs a threshold"):
            camera.acquire(50)
        camera.configure(threshold=516)
        assert camera.acquire(50).summary()["frames"] == 50


def test_another_camera_never_gets_the_simulator_s_threshold():
    with api.open_camera(lambda: Nameless(SMALL.changed(kind="spad", bias=100))) as camera:
        camera.set(kind="emccd")
        camera.acquire(5)
        camera.configure(mode="counting")
        assert 120 < camera.acquire(5).settings.threshold < 150


@pytest.mark.parametrize("frames", [2, 200, 600])
def test_the_full_gamma_holds_every_frame(camera, tmp_path, frames):
    camera.configure(full=True)
    camera.set(roi=(4, 4, 16, 20))
    full = camera.acquire(frames, record=tmp_path / "run").full
    expected, bins = api.analyze(tmp_path / "run", full=True).full, np.arange(320)
    assert full.frames == frames
    np.testing.assert_allclose(full.block(bins, bins), expected.block(bins, bins))


def test_each_view_carries_its_own_count_into_files(camera, tmp_path):
    session = camera._session
    camera.acquire(5000)
    camera.configure(estimator="covariance")
    session.start(Limit(300)).result()
    session.wait_for_limit()
    api.save_result(session.result(), tmp_path / "result.h5")
    result = api.load_result(tmp_path / "result.h5")
    assert (result.summary()["frames"], result.summary()["view_frames"]["sum"]) == (5300, 300)
    assert "Γ and the figures hold only 300 of the 5,300 frames" in result.figures.notes
    with h5py.File(tmp_path / "result.h5") as file:
        held = [file[name].attrs["frames"] for name in ("direct", "raw/sum", "gamma/all_rows", "gamma/fit")]
    assert held == [5300, 300, 300, 300]
    for view, frames in (("direct", "5300"), ("slice_profile", "300"), ("figures", "300")):
        api.export(result, path := tmp_path / f"{view}.csv", view)
        assert ["# frames", frames] in csv.reader(path.read_text("utf-8-sig").splitlines())


class Reporting(SimulatedCamera):
    """It loses two frames before every 50th, and tells so in `lost_before` alone."""

    def read(self, max_frames, timeout_s):
        block = super().read(max_frames, timeout_s)
        return block and replace(block, lost_before=2 * (block.numbers % 50 == 49))


def test_a_driver_that_reports_its_losses_is_no_replay(tmp_path):
    with api.open_camera(lambda: Reporting(SMALL)) as camera:
        session = camera._session
        session.record(tmp_path / "run").result()
        for _ in range(2):
            before = session.counts.acquired
            session.start().result()
            until(lambda before=before: session.counts.acquired > before + 120)
            session.pause().result()
        assert session.recording
        result = session.result()
    table = np.load(tmp_path / "run" / "frame_table.npy")
    with api.open_frames(tmp_path / "run") as stack:
        numbers, _, lost_before = stack.table(0, len(stack))
    gaps = np.flatnonzero(np.diff(numbers) > 1) + 1
    # One gap is the pause, which loses nothing.
    assert sorted(lost_before[gaps]) == [0] + [2] * (len(gaps) - 1)
    assert result.summary()["lost_frames"] == stack.lost_frames == 2 * (len(gaps) - 1) >= 8
    assert result.sums.projections.count == len(table) - 1 - len(gaps)


class Forgetful(SimulatedCamera):
    """Seven frames that it took can no longer be read once it stops."""

    @property
    def frames_taken(self):
        return super().frames_taken + 7 * getattr(self, "stopped", False)

    def stop(self):
        streamed = self._started_at is not None
        super().stop()
        self._taken_at_stop, self.stopped = self._next, streamed

    def read(self, max_frames, timeout_s):
        return None if self.stopped else super().read(max_frames, timeout_s)


def test_frames_that_were_never_delivered_are_lost_in_sums_run_and_replay(session, tmp_path):
    session.connect(lambda: Forgetful(SMALL)).result()
    session.record(tmp_path / "run").result()
    until(lambda: session.counts.processed)
    session.stop_recording().result()
    session.recorder.done.wait()
    assert session.counts.lost == json.loads((tmp_path / "run" / "run.json").read_text())["lost_frames"] == 7
    assert session.recorder.lost == api.analyze(tmp_path / "run").summary()["lost_frames"] == 7
    session.replay(api.open_frames(tmp_path / "run")).result()
    session.start().result()
    until(lambda: not session.running)
    assert session.result().summary()["lost_frames"] == 7


def test_blas_gets_its_threads_back_whichever_camera_closes_first():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        first, second = (api.open_camera("sim", shape=(8, 8)) for _ in range(2))
        first.close()
        assert threads() == {1}
        second.close()
        assert threads() == {2}


def test_a_closed_camera_and_a_bad_setting_raise(camera):
    with pytest.raises(api.InputError, match="no setting 'colour'"):
        camera.configure(colour="red")
    with pytest.raises(api.InputError, match="does not take 'smear'"):
        api.open_camera("andor", smear=0.1)
    camera.close()
    with pytest.raises(api.PairscopeError, match="closed"):
        camera.acquire(5)
