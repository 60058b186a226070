"""Every delivered frame carries its true number, and delivered + lost = taken."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from pairscope.hardware.andor.camera import AndorCamera
from pairscope.hardware.errors import LinkLostError, SettingRefusedError
from pairscope.hardware.settings import Roi
from pairscope.hardware.simulator.setup import load_preset
from tests.hardware.fake_sdk import fake_sdk
from tests.hardware.fake_sdk.ring import stamps

RING = 40
OVERWRITES = ("error", "range", "silent")


class Reader:
    """Counts losses as a consumer does, from the numbers alone."""

    def __init__(self, camera):
        self.camera, self.numbers, self.gaps = camera, [], 0

    def read(self, max_frames=1000, timeout_s=0):
        block = self.camera.read(max_frames, timeout_s)
        if block is None:
            return 0
        assert 1 <= len(block) <= max_frames
        np.testing.assert_array_equal(block.numbers, stamps(block.frames))
        steps = np.diff(block.numbers, prepend=self.last)
        assert (steps >= 1).all()
        self.gaps += int((steps - 1).sum())
        self.numbers += block.numbers.tolist()
        return len(block)

    def finish(self):
        self.camera.stop()
        while self.read(7):
            pass

    @property
    def last(self):
        return self.numbers[-1] if self.numbers else -1

    @property
    def lost(self):
        assert self.camera.frames_taken > self.last
        return self.gaps + self.camera.frames_taken - 1 - self.last


@contextmanager
def streaming(**traits):
    traits = {"stamp": True, "real_time": False, "ring_frames": RING, **traits}
    with fake_sdk(load_preset(shape=(8, 12), pair_rate_hz=1e3), **traits) as sdk:
        with AndorCamera() as camera:
            camera.apply(replace(camera.settings, em_gain=500, shutter_open=True))
            camera.start()
            yield sdk, Reader(camera)
        assert sdk.is_safe
        assert_next_run_works(sdk)


def assert_next_run_works(sdk):
    sdk.overwrites.clear()
    sdk.refusals.clear()
    sdk.real_time = False
    with AndorCamera() as camera:
        camera.start()
        sdk.stall(1)
        reader = Reader(camera)
        reader.finish()
        assert reader.numbers == [0]


def test_a_reader_that_keeps_up_loses_nothing():
    with streaming() as (sdk, reader):
        assert reader.read(timeout_s=0.01) == 0
        for _ in range(10):
            sdk.stall(30)
            assert [reader.read(20), reader.read(20)] == [20, 10]
        assert reader.numbers == list(range(300))


def test_an_overflow_is_a_gap_in_the_numbers():
    with streaming() as (sdk, reader):
        sdk.stall(100_000)
        reader.read()
        assert reader.numbers == list(range(100_000 - 36, 100_000))


@pytest.mark.parametrize("how", OVERWRITES)
@pytest.mark.parametrize("frames", [15, RING, 10 * RING])
def test_frames_overwritten_during_a_read_are_not_delivered(how, frames):
    with streaming() as (sdk, reader):
        sdk.stall(30)
        sdk.overwrite_next_read(frames, how)
        assert reader.read() > 0
        reader.finish()
        assert reader.numbers[0] > 30 + frames - RING
        assert reader.last == 30 + frames - 1


def test_a_reader_that_is_always_overtaken_still_gets_frames():
    with streaming() as (sdk, reader):
        sdk.stall(RING)
        sdk.overwrites += [(RING // 2, "error")] * 100
        assert all(reader.read() for _ in range(10))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_random_trouble(seed):
    random = np.random.default_rng(seed)
    real_time = seed % 4 == 0
    # Against the clock, a slow machine might never get a frame out of a small ring.
    ring = 2000 if real_time else int(random.choice([2, 5, RING, 300]))
    traits = {"ring_frames": ring, "real_time": real_time, "readable_after_stop": seed % 3 > 0}
    with streaming(**traits) as (sdk, reader):
        for _ in range(60):
            sdk.stall(int(random.integers(3 * ring if random.random() < 0.2 else ring // 2 + 1)))
            if random.random() < 0.2:
                sdk.overwrite_next_read(int(random.integers(2 * ring)), random.choice(OVERWRITES))
            if random.random() < 0.05:
                sdk.refuse("GetImages16", 20024, times=2)
            reader.read(int(random.integers(1, 2 * ring)))
        if seed % 2:
            sdk.fault(int(random.choice([20013, 20018])))
            with pytest.raises(LinkLostError):
                reader.read()
        reader.finish()
        assert reader.numbers
        if sdk.real_time and not sdk.readable_after_stop:
            # Such an SDK cannot tell of frames taken between the last count and the abort.
            assert len(reader.numbers) + reader.lost <= sdk.frames_taken
        else:
            assert len(reader.numbers) + reader.lost == sdk.frames_taken


@pytest.mark.parametrize("readable_after_stop", [True, False])
def test_stopping_keeps_the_unread_frames(readable_after_stop):
    with streaming(readable_after_stop=readable_after_stop) as (sdk, reader):
        sdk.stall(25)
        sdk.overwrite_next_read(5)
        reader.finish()
        assert not sdk.acquiring
        assert (reader.numbers, reader.camera.frames_taken) == (list(range(30)), 30)


def test_a_new_stream_drops_the_old_frames_and_counts_from_0():
    with streaming() as (sdk, reader):
        sdk.stall(25)
        reader.camera.stop()
        reader.camera.start()
        sdk.stall(3)
        reader.finish()
        assert reader.numbers == [0, 1, 2]


BREAKDOWNS = {
    "fault status": lambda sdk: sdk.fault(20018),
    "stopped by itself": lambda sdk: sdk.ring.stop(),
    "count runs backwards": lambda sdk: sdk.stall(-8),
    "frames never readable": lambda sdk: (sdk.stall(5), sdk.refuse("GetImages16", 20049)),
}


@pytest.mark.parametrize("breakdown", BREAKDOWNS.values(), ids=BREAKDOWNS)
def test_a_breakdown_protects_the_sensor_at_once(breakdown):
    with streaming() as (sdk, reader):
        sdk.stall(10)
        reader.read()
        breakdown(sdk)
        with pytest.raises(LinkLostError):
            [reader.read() for _ in range(10)]
        assert (sdk.acquiring, sdk.gain, sdk.shutter_open) == (False, 0, False)
        assert reader.camera.frames_taken >= 10
        for call in (reader.read, reader.camera.start):
            with pytest.raises(LinkLostError):
                call()
        reader.finish()


def test_a_fault_first_seen_on_stopping_is_reported():
    with streaming() as (sdk, reader):
        sdk.stall(10)
        sdk.fault()
        with pytest.raises(LinkLostError, match="20013"):
            reader.camera.stop()
        assert (reader.camera.frames_taken, sdk.acquiring) == (10, False)


def test_a_refused_start_leaves_a_usable_camera():
    with streaming() as (sdk, reader):
        sdk.refuse("StartAcquisition", 20078, times=1)
        with pytest.raises(SettingRefusedError):
            reader.camera.start()
        assert (reader.read(), reader.camera.frames_taken) == (0, 0)
        reader.camera.start()
        assert sdk.acquiring


def test_an_external_trigger_sets_the_pace():
    with streaming(real_time=True) as (sdk, reader):
        camera = reader.camera
        assert camera.apply(camera.settings.with_options(trigger="external")).frame_period_s == 0
        camera.start()
        assert camera.read(10, 0.02) is None
        sdk.stall(2)
        assert (camera.read(10, 0).times_s >= 0.02).all()


def test_frames_show_the_light_where_it_falls():
    setup = load_preset(shape=(32, 48), centre_y_px=9, centre_x_px=30, sigma_plus_um=1, sigma_minus_um=1)
    with fake_sdk(setup, real_time=False) as sdk, AndorCamera() as camera:
        lit = replace(camera.settings, roi=Roi(4, 20, 16, 24), binning=2, em_gain=100, shutter_open=True)
        period_s = camera.apply(lit).frame_period_s
        camera.start()
        sdk.stall(3)
        block = camera.read(10, 0)
    assert (block.frames.shape, block.frames.dtype) == ((3, 8, 12), np.uint16)
    assert np.unravel_index(block.frames[0].argmax(), (8, 12)) == (2, 5)
    np.testing.assert_allclose(block.times_s, np.arange(3) * period_s)
