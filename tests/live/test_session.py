"""Counting every frame, and clearing only what a change makes invalid."""

import threading
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from pairscope.app.api import analyze, simulate
from pairscope.app.live import step4_measurement as measurement
from pairscope.app.live.step1_feed import Numbering
from pairscope.app.live.step3_recorder import Limit
from pairscope.hardware.camera import FrameBlock
from pairscope.hardware.settings import Roi
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.processing.common.errors import InputError
from tests.live.conftest import until, worker_held_up
from tests.results import assert_same_result
from tests.setups import SMALL, Nameless


def balanced(counts):
    return counts.acquired == counts.processed + counts.lost + counts.rejected + counts.queued


def run(session, frames):
    session.start(Limit(frames)).result()
    until(lambda: not session._run.counting_down)
    return session.result()


@pytest.mark.parametrize("frames", [100, 900])
def test_live_sums_equal_a_batch_analysis_of_the_same_frames(session, frames):
    defects = {"hot_pixels": 3, "cosmic_rays": 0.02}
    session.connect(partial(SimulatedCamera, SMALL.changed(**defects), seed=5, real_time=False)).result()
    result = run(session, frames)
    same = simulate(frames, seed=5, **vars(SMALL) | defects)
    assert result.sums.rejected
    assert_same_result(result, analyze(same, rows=result.settings.rows))


def test_an_overflowing_ring_is_counted_and_never_paired_across(session):
    session.connect(partial(SimulatedCamera, SMALL, ring_frames=40)).result()
    numbers = []
    session._pipeline.taps = (lambda block: numbers.extend(block.numbers),)
    session.start().result()
    for _ in range(3):
        session.submit(lambda: time.sleep(0.15)).result()
        until(lambda seen=session.counts.acquired: session.counts.acquired > seen)
    session.pause().result()
    result, counts = session.result(), session.counts
    assert counts.lost >= 300
    assert counts.acquired == session._run.feed.camera.frames_taken
    assert counts.processed == len(numbers)
    assert balanced(counts)
    assert result.sums.projections.count == np.count_nonzero(np.diff(numbers) == 1)


def test_a_slow_worker_loses_frames_that_are_counted(live, monkeypatch):
    monkeypatch.setattr(measurement, "QUEUE_BYTES", 50_000)
    live.reset().result()
    live.start().result()
    with worker_held_up(live):
        while live.counts.lost < 100:
            assert balanced(live.counts)
            time.sleep(0.002)
    live.pause().result()
    live.result()
    assert balanced(live.counts)
    assert live.counts.acquired == live._run.feed.camera.frames_taken


def test_a_restart_pairs_no_frames_and_loses_none(live):
    run(live, 30)
    result = run(live, 30)
    assert (result.sums.frames, result.sums.projections.count, live.counts.lost) == (60, 58, 0)


def test_a_restart_skips_a_number_even_if_every_frame_was_delivered():
    numbering, block, numbers = Numbering(), FrameBlock(np.zeros((3, 2, 2)), np.arange(3), np.zeros(3)), []
    for _ in range(2):
        numbering.restart()
        continued = numbering.continued(block)
        numbers += continued.numbers.tolist()
    assert (numbers, continued.losses.sum()) == ([0, 1, 2, 4, 5, 6], 0)


def test_changes_clear_only_what_they_must(live):
    run(live, 300)
    live.configure(rows=(3, 21), pixel_size_um=16).result()
    assert live.status.cleared[1] == ("slice",)
    live.apply(replace(live.source.settings, frame_period_s=0.002)).result()
    sums = run(live, 20).sums
    assert (sums.frames, sums.slice.count, sums.all_rows.count) == (320, 19, 318)
    live.configure(mode="counting", threshold=516).result()
    assert live.counts.acquired == 0
    assert run(live, 10).sums.frames == 10


def test_new_camera_settings_clear_the_sums_only_when_frames_come(live):
    run(live, 50)
    live.apply(replace(live.source.settings, roi=Roi(0, 0, 8, 12), binning=2)).result()
    assert live.counts.processed == 50
    result = run(live, 10)
    assert (result.sums.frames, result.shape, result.pixel_size_um) == (10, (4, 6), 26)


def test_a_bad_setting_changes_nothing(live):
    run(live, 20)
    with pytest.raises(InputError, match="rows 3 and 99"):
        live.configure(rows=(3, 99)).result()
    assert run(live, 5).sums.slice.count == 23


def test_frames_that_cannot_be_summed_are_counted_and_the_next_run_works(live, caplog):
    live.connect(partial(Nameless, SMALL)).result()
    live.configure(mode="counting").result()
    live.reset().result()
    run(live, 60)
    assert (live.counts.lost, live.counts.processed) == (60, 0)
    assert caplog.text.count("needs a threshold") == 1
    live.configure(threshold=516).result()
    assert run(live, 10).sums.frames == 10


def test_darks_leave_the_measurement_and_the_shutter_as_they_were(session):
    session.connect(partial(SimulatedCamera, SMALL, seed=0, real_time=False)).result()
    run(session, 40)
    calibration = session.calibrate(8000)
    assert calibration.gain == pytest.approx(978 / 19, rel=0.05)
    assert session.source.settings.shutter_open
    assert run(session, 10).sums.frames == 50


def test_darks_can_be_cut_short(live):
    threading.Timer(0.2, live.pause).start()
    assert live.calibrate(10**8) is None
    assert live.source.settings.shutter_open
