"""What the guards take for saturation, and what for a dead stream."""

import json
import threading

import numpy as np
import pytest

from pairscope.app import api
from pairscope.app.cli import record
from pairscope.app.cli.main import main
from pairscope.app.control import command_thread
from pairscope.app.live.guards import SaturationGuard
from pairscope.hardware.settings import CameraSettings, Roi
from pairscope.hardware.simulator.camera import SimulatedCamera
from tests.hardware.clock import virtual_clock
from tests.hardware.fake_sdk import fake_sdk
from tests.setups import SMALL

LEVEL = 60_000


@pytest.fixture
def clock():
    with virtual_clock() as made:
        yield made


def seconds_to_trip(clock, frames, period_s, gain=0):
    """With the pace set from outside. None if the guard stays quiet."""
    guard, began = SaturationGuard(), clock.now
    guard.watch(LEVEL, CameraSettings(Roi(0, 0, *frames.shape[1:]), em_gain=gain))
    for frame in frames:
        clock.sleep(period_s)
        if guard.tripped_by(frame[None]):
            return clock.now - began
    return None


@pytest.mark.parametrize(
    ("pixels", "every", "trips"), [(50, 1, True), (50, 4, True), (50, 100, False), (2, 1, False)]
)
def test_what_counts_as_sustained(clock, pixels, every, trips):
    frames = np.zeros((2000, 8, 8), np.uint16)
    frames.reshape(2000, -1)[::every, :pixels] = 65535
    assert bool(seconds_to_trip(clock, frames, 0.002)) == trips


@pytest.mark.parametrize(
    ("period_s", "pixels", "expected_s"), [(0.001, 4, 0.2), (0.04, 4, 0.2), (5, 100, 5), (5, 4, 10)]
)
def test_the_guard_goes_by_time(clock, period_s, pixels, expected_s):
    frames = np.zeros((300, 16, 16), np.uint16)
    frames.reshape(300, -1)[:, :pixels] = 65535
    assert seconds_to_trip(clock, frames, period_s) == pytest.approx(expected_s, abs=0.005)


def test_cosmic_rays_in_long_exposures_are_no_saturation(clock):
    frames = np.zeros((400, 32, 32), np.uint16)
    for row in range(20):
        frames[20 * row, row, :30] = 65535
    assert seconds_to_trip(clock, frames, 10) is None


@pytest.mark.parametrize("ceiling", [8_000, 25_000, 40_000, 54_000])
@pytest.mark.parametrize("fold_back", [0, 0.3])
def test_a_beam_that_meets_a_ceiling_below_the_level_is_found(clock, ceiling, fold_back):
    random = np.random.default_rng(0)
    y, x = np.ogrid[-16:16, -16:16]
    beam = random.gamma(20 * ceiling / 100 * np.exp(-(x**2 + y**2) / 200), 100, (30, 32, 32))
    full = ceiling * (1 - fold_back)
    frames = random.normal(np.where(beam > ceiling, full, beam), 12).clip(0).astype(np.uint16)
    assert seconds_to_trip(clock, frames, 0.02, gain=500) == pytest.approx(0.2, abs=0.025)


def test_a_low_ceiling_at_a_low_gain_is_found_through_the_read_noise(clock):
    for frame in np.random.default_rng(0).normal(6300, 12, (100, 1, 12, 12)).astype(np.uint16):
        assert seconds_to_trip(clock, frame, 2, gain=30)


@pytest.mark.parametrize("gain", [0, 10, 300, 1000])
@pytest.mark.parametrize("shape", [(4, 5), (64, 64)])
def test_bright_even_light_is_no_ceiling(clock, gain, shape):
    random, electrons_per_count = np.random.default_rng(0), 19
    electrons = random.poisson(12_000 * electrons_per_count / max(gain, 1), (200, *shape))
    multiplied = random.gamma(electrons, gain) if gain else electrons
    frames = (500 + multiplied / electrons_per_count).astype(np.uint16)
    assert seconds_to_trip(clock, frames, 1, gain) is None


def test_a_scan_of_short_acquisitions_cannot_outrun_the_guard():
    with fake_sdk(SMALL) as sdk, api.open_camera("andor") as camera:
        camera.set(em_gain=200, shutter_open=True)
        sdk.saturating = True
        with pytest.raises(api.CameraError, match="saturated"):
            camera.acquire(3)
        assert (sdk.gain, sdk.shutter_open) == (0, False)


class Fussy(SimulatedCamera):
    """Another package's driver, whose shutter may be stuck."""

    stuck = False

    def apply(self, settings):
        if self.stuck and not settings.shutter_open:
            raise api.SettingRefusedError("the shutter is stuck")
        return super().apply(settings)


@pytest.mark.parametrize("stuck", [False, True])
def test_any_driver_is_made_safe_after_a_refused_setting_or_the_user_is_told(clock, stuck):
    fussy = Fussy(SMALL.changed(bias=65535), real_time=False)
    with api.open_camera(lambda: fussy) as camera:
        for bad in ({"exposure_s": np.nan}, {"em_gain": np.inf}, {"roi": (1, 2)}, {"smear": np.nan}):
            with pytest.raises(api.SettingRefusedError, match=next(iter(bad))):
                camera.set(**bad)
        fussy.stuck = stuck
        with pytest.raises(api.CameraError, match="may not be safe.*stuck" if stuck else "Dim the light"):
            camera.acquire(10**6)
        assert (camera.settings.em_gain, camera.settings.shutter_open) == (0, stuck)


@pytest.mark.parametrize("frame_transfer", [True, False])
@pytest.mark.parametrize("fps", [20, 30])
def test_a_rate_and_a_time_give_their_frames_and_the_true_exposure(clock, tmp_path, frame_transfer, fps):
    words = (
        f"--camera andor --fps {fps} --seconds 2 --no-wait --set frame_transfer={json.dumps(frame_transfer)}"
    )
    with fake_sdk(SMALL) as sdk:
        assert main(["record", str(tmp_path / "run"), *words.split()]) == 0
    with api.open_frames(tmp_path / "run") as stack:
        assert (len(stack), stack.lost_frames) == (2 * fps, 0)
        assert stack.header.exposure_s == pytest.approx(sdk.ring.settings.exposure_s, rel=1e-6)
        assert stack.header.exposure_s == pytest.approx(1 / fps if frame_transfer else 0.001, rel=1e-3)


DEAD = [({"mute": True}, "no frames"), ({"blank": True}, "every pixel at 0")]


@pytest.mark.parametrize(("traits", "cause"), DEAD)
@pytest.mark.parametrize("limit", ["--seconds 0.1", "--frames 20", "--frames 1000000"])
def test_recording_a_dead_camera_is_an_error(clock, tmp_path, capsys, traits, cause, limit):
    words = f"--camera andor --gain 100 --fps 50 --no-wait {limit}"
    with fake_sdk(SMALL, **traits) as sdk:
        assert main(["record", str(tmp_path / "run"), *words.split()]) == 2
    assert cause in capsys.readouterr().err
    assert cause in json.loads((tmp_path / "run" / "run.json").read_text("utf-8"))["stop_reason"]
    assert sdk.is_safe


@pytest.mark.parametrize(("traits", "cause"), DEAD)
def test_scripts_get_the_same_error_and_the_next_run_works(clock, traits, cause):
    with fake_sdk(SMALL, **traits) as sdk, api.open_camera("andor") as camera:
        camera.set(frame_period_s=0.02)
        for run in (lambda: camera.acquire(20), lambda: camera.calibrate(3000)):
            with pytest.raises(api.CameraError, match=cause):
                run()
        sdk.mute = sdk.blank = False
        assert camera.acquire(20).summary()["frames"] == 20


def test_waiting_for_a_trigger_has_a_limit(clock, monkeypatch):
    monkeypatch.setattr("pairscope.app.live.step1_feed.GATHER_S", 20)
    with fake_sdk(SMALL) as sdk, api.open_camera("andor") as camera:
        camera.set(trigger="external", em_gain=200, shutter_open=True)
        with pytest.raises(api.CameraError, match="no frames for 600 s"):
            camera.acquire(5)
        assert (sdk.gain, sdk.shutter_open) == (0, False)


def test_waiting_for_the_cooler_has_a_limit(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(record, "LONGEST_COOLING_S", 0)
    with fake_sdk(SMALL, cooling_s=1e9):
        assert main(["record", str(tmp_path / "run"), "--camera", "andor", "--frames", "5"]) == 2
    assert "not stable" in capsys.readouterr().err


def test_waiting_for_a_driver_that_never_returns_has_a_limit(monkeypatch):
    simulator, released = SimulatedCamera(SMALL), threading.Event()
    with api.open_camera(lambda: simulator) as camera:
        monkeypatch.setattr(command_thread, "LONGEST_CALL_S", 0.01)
        monkeypatch.setattr(simulator, "apply", lambda _: released.wait())
        with pytest.raises(api.CameraError, match="does not answer and may not be safe"):
            camera.set(em_gain=5)
        released.set()
