"""Scans and scores with a camera, from a script."""

import _thread
import json
import threading
from collections import deque

import numpy as np
import pytest

import pairscope
from pairscope import Camera, CameraSettings, Capabilities, FrameBlock, InputError, Roi
from pairscope.app.live import fresh_frames
from pairscope.app.live.guards import SaturationError
from pairscope.processing.scans import room
from pairscope.processing.scans.scan_sums import ScanSums
from tests.hardware.fake_sdk import fake_sdk
from tests.pupil_camera import PEAK_AT, PupilCamera
from tests.setups import SMALL

MOVING, LIGHT = 1000, {"shape": (24, 24), "sigma_minus_um": 90.0, "pair_rate_hz": 5e4, "seed": 0}


class Lagging(Camera):
    """Each frame is as bright as the stage's position. They leave the ring slowly, and two are under way."""

    capabilities = Capabilities("Lagging", (6, 6), 10.0, em_gain_range=(0, 300), has_shutter=True)
    settings = CameraSettings(Roi(0, 0, 6, 6), em_gain=100)
    frames_taken = 0

    def __init__(self, lost=()):
        self._lost, self._lock, self._random = set(lost), threading.Lock(), np.random.default_rng(0)
        self._position, self._under_way, self._ring = 0, deque([0, 0]), deque()
        self.running, self.starts = False, 0

    def move(self, position):
        with self._lock:
            self._position = MOVING
            self._expose(40 * self.running)
            self._position = position

    def _expose(self, count):
        for _ in range(count):
            self._under_way.append(self._position)
            level = self._under_way.popleft()
            if self.frames_taken not in self._lost:
                self._ring.append((self.frames_taken, level))
            self.frames_taken += 1

    def read(self, max_frames, timeout_s):
        with self._lock:
            self._expose(max(16 - len(self._ring), 0) * self.running)
            taken = [self._ring.popleft() for _ in range(min(len(self._ring), 16))]
        if not taken:
            return None
        numbers, levels = np.array(taken).T
        frames = levels[:, None, None] + self._random.integers(0, 2, (len(taken), 6, 6))
        return FrameBlock(frames.astype(np.uint16), numbers, numbers * 1e-3)

    def apply(self, settings):
        self.stop()
        self.settings = settings
        return settings

    def start(self):
        self._ring.clear()
        self.running, self.frames_taken, self.starts = True, 0, self.starts + 1

    def stop(self):
        self.running = False

    close = stop


@pytest.fixture
def simulator():
    with pairscope.open_camera(real_time=False, **LIGHT) as camera:
        yield camera


def frames_by_label(scan):
    return {step.label: step.frames for step in scan.steps}


def assert_same_numbers(scan, other):
    def numbers(each):
        return json.loads(
            json.dumps(each.summary()), parse_float=lambda text: pytest.approx(float(text), 1e-4)
        )

    assert json.loads(json.dumps(other.summary())) == numbers(scan)


def test_no_frame_that_saw_the_stage_move_joins_a_step_and_lost_ones_are_counted(tmp_path):
    device, visited = Lagging(lost=[0, 10, 11, 12]), []

    def move(position):
        visited.append(position)
        device.move(position)

    with pairscope.open_camera(lambda: device) as camera:
        scan = camera.scan([10, 20, 30], move, frames=20, rounds=3, record=tmp_path / "run")
        assert (device.running, device.starts, device.settings.em_gain) == (False, 1, 100)
    assert visited == [10, 20, 30, 30, 20, 10, 10, 20, 30]
    assert frames_by_label(scan) == {"10": 60, "20": 60, "30": 60}
    assert (
        np.load(tmp_path / "run" / "frames.npy").min(axis=(1, 2)).tolist() == np.repeat(visited, 20).tolist()
    )
    # The frame 0 was under way, and would not have been used.
    assert scan.origin.lost_frames == pairscope.scan(tmp_path / "run").origin.lost_frames == 3


def test_frames_that_do_not_fit_the_queue_are_counted_and_replaced(monkeypatch):
    monkeypatch.setattr(fresh_frames, "QUEUE_BYTES", 1)
    fresh = fresh_frames.FreshFrames(first_number=3, count=6)

    def offer(*numbers):
        fresh.offer(FrameBlock(np.zeros((len(numbers), 2, 2)), np.array(numbers), np.zeros(len(numbers))))

    offer(1, 2, 3, 4)
    offer(5, 7)
    assert fresh.queue.take(1, 0).numbers.tolist() == [3, 4]
    fresh.lose(10)
    offer(20, 21, 22, 23, 24)
    block = fresh.queue.take(1, 0)
    assert (block.numbers.tolist(), block.losses.tolist(), fresh.missing) == (
        [20, 21, 22, 23],
        [13, 0, 0, 0],
        0,
    )


def test_the_stage_settles_before_any_frame_counts(monkeypatch):
    device, waits = Lagging(), []

    def settle(seconds):
        waits.append(seconds)
        device.move(7)

    monkeypatch.setattr("pairscope.app.control.scripted_scan.sleep", settle)
    with pairscope.open_camera(lambda: device) as camera:
        scan = camera.scan(["a", "b"], lambda _: device.move(500), frames=10, rounds=1, settle_s=0.3)
    assert waits == [0.3, 0.3]
    assert max(step.direct.max() for step in scan.steps) <= 8


@pytest.mark.parametrize(
    "settings", [{}, pytest.param({"mode": "optimal", "estimator": "windowed"}, marks=pytest.mark.slow)]
)
def test_a_recorded_scan_replays_to_the_same_numbers(tmp_path, settings):
    with pairscope.open_camera(preset="hologram", seed=0, real_time=False, shape=(20, 20)) as camera:
        camera.configure(**settings)
        steps = {degrees: {"phase_step_deg": degrees} for degrees in (0, 120, 240)}
        scan = camera.scan(
            steps,
            lambda knobs: camera.turn(**knobs),
            frames=250,
            phase=True,
            record=tmp_path / "run",
            notes="n",
        )
    replayed = pairscope.scan(tmp_path / "run")
    assert scan[0].pair_signal.value > 2 * scan[120].pair_signal.value > 0
    assert_same_numbers(scan, replayed)
    assert replayed.origin.notes == scan.origin.notes == "n"
    assert replayed.phase.phase_image == pytest.approx(scan.phase.phase_image, abs=1e-3, nan_ok=True)


def test_if_the_move_fails_the_steps_stay_and_the_camera_is_safe(simulator, tmp_path):
    def move(position):
        if position == 3:
            raise OSError("the stage is stuck")

    with pytest.raises(OSError, match="stuck") as raised:
        simulator.scan([1, 2, 3], move, frames=50, record=tmp_path / "run")
    assert "last_scan, and the camera was stopped, its gain set to 0" in raised.value.__notes__[0]
    assert not simulator._session.running
    assert (simulator.settings.em_gain, simulator.settings.shutter_open) == (0, False)
    assert frames_by_label(simulator.last_scan) == {"1": 50, "2": 50}
    assert_same_numbers(simulator.last_scan, pairscope.scan(tmp_path / "run"))
    simulator.set(em_gain=978, shutter_open=True)
    assert simulator.scan([1], move, frames=300)[1].pair_signal.significance > 5
    simulator.close()
    assert frames_by_label(simulator.last_scan) == {"1": 600}


def test_ctrl_c_amid_the_sums_keeps_whole_blocks(simulator, tmp_path, monkeypatch):
    add = ScanSums.add

    def interrupted(sums, frames, numbers, steps, brightest):
        if steps[0] == 1:
            monkeypatch.undo()
            _thread.interrupt_main()
        add(sums, frames, numbers, steps, brightest)

    def move(position):
        if position == 3:
            threading.Event().wait(0.01)

    monkeypatch.setattr(ScanSums, "add", interrupted)
    with pytest.raises(KeyboardInterrupt):
        simulator.scan([1, 2, 3], move, frames=100, record=tmp_path / "run")
    assert simulator.settings.em_gain == 0
    assert frames_by_label(simulator.last_scan) == {"1": 100, "2": 100}
    assert_same_numbers(simulator.last_scan, pairscope.scan(tmp_path / "run"))


def test_a_guard_or_other_settings_end_a_scan_with_their_cause(simulator):
    with pytest.raises(InputError, match="settings have changed"):
        simulator.scan([1, 2], lambda gain: simulator.set(em_gain=978 // gain), frames=20)
    assert frames_by_label(simulator.last_scan) == {"1": 20}
    simulator.set(em_gain=978, shutter_open=True, stray_rate_hz=0, pair_rate_hz=1e9)
    with pytest.raises(SaturationError):
        simulator.scan([1], lambda _: None, frames=1000)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"values": []}, "one value at least"),
        ({"values": 5}, "a list"),
        ({"values": [1, np.nan]}, "cannot label"),
        ({"values": np.eye(2)}, "dictionary"),
        ({"move": None}, "function"),
        ({"frames": 1}, "frames"),
        ({"frames": 2.5}, "frames"),
        ({"rounds": 0}, "rounds"),
        ({"settle_s": -1}, "settle_s"),
        ({"phase": True}, "three or more"),
        ({"values": range(10**4)}, "of memory"),
    ],
)
def test_a_scan_that_cannot_work_is_refused_before_anything_moves(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.setattr(room, "memory_available", lambda: 2**27)
    device = Lagging()
    with pairscope.open_camera(lambda: device) as camera, pytest.raises(InputError, match=cause):
        camera.scan(**{"values": [1, 2], "move": pytest.fail, "record": tmp_path / "run", **arguments})
    assert (device.starts, list(tmp_path.iterdir())) == (0, [])


def test_later_frames_leave_the_last_result_s_full_gamma_alone(simulator):
    simulator.configure(full=True)
    # Of fewer frames, a result gets a copy.
    result = simulator.acquire(2100)
    simulator.score(1500, centre_px=(12, 12))
    assert simulator.acquire(70).full.frames == 70
    assert result.full.frames == 2100


def test_a_score_is_the_pair_signal_of_the_light_as_it_is_now(simulator):
    expected = simulator.acquire(3000).figures.pair_signal
    score = simulator.score(3000)
    assert abs(score.value - expected.value) < 4 * np.hypot(score.error, expected.error) < expected.value / 4
    simulator.turn(pump_power=0)
    dark = simulator.score(200)
    assert abs(dark.value) < 4 * dark.error < expected.value / 10
    # The place stays, so a beam that has left it scores nothing.
    simulator.turn(pump_power=1, steer_x_px=5)
    assert abs(simulator.score(500).significance) < 4 < simulator.score(500, centre_px=(12, 17)).significance


@pytest.mark.slow
def test_scores_scatter_by_their_errors_and_neither_fit_nor_restart(monkeypatch):
    device = PupilCamera(seed=0, strehl=0.9)
    with pairscope.open_camera(lambda: device) as camera:
        camera.score(200)
        monkeypatch.setattr("pairscope.processing.results.chain.fit_peak", pytest.fail)
        before = device.frames_taken
        values, errors, _ = zip(*(camera.score(200) for _ in range(200)), strict=True)
        assert (device.starts, device.frames_taken - before) == (1, 200 * 200)
    assert 0.8 < np.std(values) / np.mean(errors) < 1.2


@pytest.mark.slow
def test_the_score_s_place_is_that_of_the_peak_without_its_aberrations():
    def miss_px(seed):
        with pairscope.open_camera(lambda: PupilCamera(seed)) as camera:
            camera.score(20)
            return np.hypot(*np.subtract(camera._scorer._found.total, PEAK_AT))

    # The fits' own centres miss by a median of 0.66.
    assert np.median([miss_px(seed) for seed in range(8)]) < 0.5


def test_a_score_uses_no_frame_from_before_the_call(monkeypatch):
    device, levels = Lagging(), []
    monkeypatch.setattr("pairscope.app.control.scoring.learning_length", lambda _: 16)
    monkeypatch.setattr(
        "pairscope.app.control.scoring.pair_signal_at",
        lambda sums, _: (
            levels.append(round(sums.mean().mean() - 0.5)) or pairscope.app.control.scoring.Figure(0)
        ),
    )
    with pairscope.open_camera(lambda: device) as camera:
        camera.configure(screen=False)
        for position in (10, 20, 30):
            device.move(position)
            camera.score(20, centre_px=(3, 3))
    assert (levels, device.starts) == ([10, 20, 30], 1)


def test_a_score_that_cannot_be_right_says_so(simulator, caplog):
    for arguments, cause in (({"centre_px": 3}, "a row and a column"), ({"width_px": 0}, "above 0")):
        with pytest.raises(InputError, match=cause):
            simulator.score(100, **arguments)
    with pytest.raises(InputError, match="outside the frame"):
        simulator.score(100, centre_px=(90, 3))
    simulator.set(paired=False)
    assert abs(simulator.score(200).significance) < 4
    assert "showed no peak" in caplog.text


@pytest.mark.parametrize("one_by_one", [True, False])
def test_an_ixon_that_counts_its_frames_in_batches_has_more_of_them_skipped(one_by_one, tmp_path):
    with fake_sdk(SMALL) as sdk:
        if not one_by_one:
            sdk.refuse("SetDMAParameters", 20991)
        with pairscope.open_camera("andor") as camera:
            camera.set(roi=(0, 0, 8, 8))
            camera.scan([1, 2], lambda _: None, frames=5, rounds=1, record=tmp_path / "run")
    with pairscope.open_frames(tmp_path / "run") as run:
        assert np.diff(run.table(0, 10).numbers)[4] > (2 if one_by_one else 64)


def test_only_the_simulator_has_knobs():
    with pairscope.open_camera(Lagging) as camera, pytest.raises(InputError, match="your own device"):
        camera.turn(defocus_mm=1)
