"""Steering a replay."""

import time
from dataclasses import replace

import numpy as np
import pytest

from pairscope.app.api import analyze, simulate
from pairscope.app.live.block_queue import joined
from pairscope.hardware.camera import FrameBlock
from pairscope.hardware.settings import Roi
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.arrays.memory import ArrayStack
from tests.batch.recordings import CLIPPED_MASK, clipped_frames
from tests.live.changing_replay import check_changing_replay
from tests.live.conftest import until, worker_held_up
from tests.live.test_recording import play_to_the_end
from tests.results import assert_same_result
from tests.setups import SMALL

FRAMES = simulate(700, seed=0, **vars(SMALL))
ROWS = (6, 18)


@pytest.fixture
def replay(session):
    session.replay(ArrayStack(FRAMES)).result()
    return session


def settled(session, command):
    command.result()
    until(lambda: not session.running)
    return session.result()


def test_seeking_shows_a_frame_and_never_sums_one_twice(replay):
    play_to_the_end(replay)
    replay.seek(123).result()
    assert np.array_equal(replay.status.newest_frame, FRAMES[123])
    assert_same_result(play_to_the_end(replay), analyze(FRAMES, rows=ROWS))


def test_a_step_sums_one_frame(replay):
    for _ in range(3):
        result = settled(replay, replay.step())
    assert result.direct == pytest.approx(FRAMES[:3].mean(axis=0))
    assert result.sums.projections.count == 2


@pytest.mark.parametrize(
    "change", [{"mode": "counting", "threshold": 516}, {"rows": (2, 22)}, {"estimator": "covariance"}]
)
def test_a_change_sums_the_replay_again(replay, change):
    play_to_the_end(replay)
    assert_same_result(
        settled(replay, replay.configure(**change)), analyze(FRAMES, **{"rows": ROWS} | change)
    )


def test_a_change_while_frames_wait_for_the_worker_loses_none(replay):
    replay.configure(mode="counting", threshold=516).result()
    replay.steer_replay(lambda playback: playback.set_speed(True))
    with worker_held_up(replay):
        replay.start()
        until(lambda: replay.counts.queued)
        changed = replay.configure(threshold=520)
        # The change has looked at the counts, and waits for the worker.
        time.sleep(0.05)
    assert_same_result(settled(replay, changed), analyze(FRAMES, mode="counting", threshold=520))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_changes_at_random_moments_end_in_the_numbers_of_analyze(seed):
    check_changing_replay(seed)


def test_a_range_and_a_crop(replay):
    play_to_the_end(replay)
    # From a whole round of the folds, whose scatter is in χ².
    replay.set_range(256, 656)
    result = settled(replay, replay.apply(replace(replay.source.settings, roi=Roi(2, 4, 20, 24))))
    assert_same_result(result, analyze(FRAMES[256:656, 2:22, 4:28], rows=result.settings.rows))
    with pytest.raises(InputError, match="0 to 699"):
        replay.set_range(800, None).result()


def test_real_speed_is_no_faster_than_the_recording(replay):
    began = time.perf_counter()
    replay.start().result()
    until(lambda: replay.counts.processed >= 30)
    assert time.perf_counter() - began >= 29 * replay.source.settings.frame_period_s


def test_nan_stops_a_replay_with_its_place(session, caplog):
    frames = FRAMES.astype(np.float32)
    frames[400, 3, 5] = np.nan
    session.replay(ArrayStack(frames)).result()
    play_to_the_end(session)
    assert "frame 400 holds NaN at row 3, column 5" in caplog.text
    assert session.counts.lost


def test_saturation_is_counted_before_binning(session):
    frames, saturated = clipped_frames()
    session.replay(ArrayStack(frames)).result()
    session.configure(screen=False, mask=CLIPPED_MASK).result()
    session.apply(replace(session.source.settings, binning=2)).result()
    sums = play_to_the_end(session).sums
    assert (sums.shape, sums.ceiling.top, sums.ceiling.saturated_values) == ((8, 10), 4095, saturated)


def test_blocks_keep_their_brightest_pixels_when_cut_and_joined():
    block = FrameBlock(FRAMES[:5], np.arange(5), np.zeros(5), brightest=FRAMES[5:10])
    assert np.array_equal(joined([block[:2], block[2:]]).brightest, FRAMES[5:10])
