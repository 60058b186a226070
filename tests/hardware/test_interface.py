"""What every frame source must do."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest

from pairscope.hardware.andor.camera import AndorCamera
from pairscope.hardware.micromanager import gaps
from pairscope.hardware.micromanager.camera import MicroManagerCamera
from pairscope.hardware.replay import ReplayCamera
from pairscope.hardware.settings import CameraSettings, Roi
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.storage.readers.arrays.memory import ArrayStack
from tests.hardware.demo_camera import demo_arguments
from tests.hardware.fake_sdk import fake_sdk
from tests.hardware.stand_ins import MAKES, stand_in
from tests.setups import SMALL

REGION = Roi(2, 4, 10, 16)


@pytest.fixture(params=["simulator", "flat-out simulator", "replay", "andor", "micromanager", *MAKES])
def camera(request, tmp_path):
    if request.param in MAKES:
        with stand_in(request.param, tmp_path) as (_, arguments), MicroManagerCamera(**arguments) as made:
            made.apply(replace(made.settings, roi=REGION, exposure_s=0.002))
            yield made
        return
    if request.param == "micromanager":
        with MicroManagerCamera(**demo_arguments(tmp_path)) as made:
            made.apply(replace(made.settings, roi=REGION, exposure_s=0.002))
            yield made
        return
    if request.param == "andor":
        with fake_sdk(SMALL), AndorCamera() as made:
            made.apply(replace(made.settings, roi=REGION))
            yield made
        return
    if request.param == "replay":
        frames = np.random.default_rng().integers(400, 600, (5000, *SMALL.shape), np.uint16)
        made = ReplayCamera(ArrayStack(frames))
    else:
        made = SimulatedCamera(SMALL, real_time=request.param == "simulator")
    with made:
        yield made


@pytest.fixture(autouse=True)
def no_gaps_from_a_busy_machine(monkeypatch):
    """The demo camera takes no frames while it waits for a processor, which its time stamps rightly show."""
    monkeypatch.setattr(gaps, "FEWEST_STEPS", math.inf)


def read(camera, count, most=7):
    blocks = []
    while sum(map(len, blocks)) < count:
        if block := camera.read(most, 0.2):
            blocks.append(block)
    return blocks


def test_nothing_comes_before_a_start(camera):
    assert camera.read(5, 0.01) is None


def test_blocks_are_numbered_frames_of_the_applied_shape(camera):
    applied = camera.apply(replace(camera.settings, roi=REGION))
    assert applied == camera.settings
    # Tucsen's adapter takes heights in steps of 8, and widths from 32.
    shape = (8, 32) if "TUCam" in camera.capabilities.name else (10, 16)
    assert applied.frame_shape == shape
    camera.start()
    blocks = read(camera, 20)
    for block in blocks:
        assert 1 <= len(block) <= 7
        assert block.frames.shape == (len(block), *shape)
        assert block.frames.dtype == camera.capabilities.dtype
        assert block.times_s.shape == block.numbers.shape
    numbers = np.concatenate([block.numbers for block in blocks])
    assert numbers.tolist() == list(range(len(numbers)))


def test_delivered_frames_are_not_touched_again(camera):
    camera.start()
    first = read(camera, 1)[0]
    kept = first.frames.copy()
    read(camera, 20)
    assert np.array_equal(first.frames, kept)


def test_after_a_stop_every_frame_taken_is_delivered(camera):
    camera.start()
    delivered = sum(map(len, read(camera, 5)))
    time.sleep(0.05)
    camera.stop()
    while block := camera.read(1000, 0):
        delivered += len(block)
    assert delivered == camera.frames_taken


def test_a_region_off_the_sensor_is_brought_onto_it(camera):
    height, width = camera.capabilities.sensor_shape
    roi = camera.apply(replace(camera.settings, roi=Roi(height - 8, width - 8, 500, 500))).roi
    assert roi.top + roi.height <= height
    assert roi.left + roi.width <= width
    camera.start()
    assert read(camera, 1)[0].frames.shape[1:] == (roi.height, roi.width)


def test_applying_stops_the_stream_and_a_start_renews_it(camera):
    camera.start()
    read(camera, 3)
    camera.apply(camera.settings)
    assert camera.read(5, 0.02) is None
    camera.start()
    assert read(camera, 3)


def test_settings_survive_being_stored(camera):
    assert CameraSettings.from_dict(camera.settings.to_dict()) == camera.settings
    for option in camera.capabilities.options:
        option.check(camera.settings.options[option.name])


def test_making_safe_stops_the_stream_with_no_gain_and_no_light(camera):
    camera.apply(replace(camera.settings, em_gain=5, shutter_open=True))
    camera.start()
    read(camera, 1)
    camera.make_safe()
    taken = camera.frames_taken
    time.sleep(0.02)
    assert (camera.frames_taken, camera.settings.em_gain) == (taken, 0)
    assert camera.settings.shutter_open != camera.capabilities.has_shutter


def test_stopping_and_closing_twice_is_harmless(camera):
    camera.start()
    for end in (camera.stop, camera.stop, camera.close, camera.close):
        end()
    assert camera.frames_taken >= 0
