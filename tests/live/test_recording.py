"""Recording a live stream, and replaying it."""

import json
import shutil
import sys
import threading
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from pairscope.app.api import analyze, open_frames
from pairscope.app.control.session import Session
from pairscope.app.live import step3_recorder as recorder
from pairscope.app.live.step3_recorder import Limit
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.processing.common.errors import InputError
from pairscope.storage.run.writer import RunWriter
from tests.live.conftest import until
from tests.results import assert_same_result
from tests.setups import SMALL


def finished(session):
    assert session.recorder.done.wait(100)
    return session.recorder


def play_to_the_end(session):
    session.steer_replay(lambda playback: playback.set_speed(True))
    session.start().result()
    until(lambda: not session.running)
    return session.result()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "packed"),
    [
        ({}, False),
        ({"estimator": "covariance", "rows": (4, 20)}, False),
        ({"mode": "counting", "threshold": 516}, False),
        ({"mode": "counting", "threshold": 516}, True),
    ],
)
def test_replay_and_analysis_give_what_was_seen_live(session, tmp_path, settings, packed):
    """With a pre-trigger, lost frames, a pause, hot pixels and cosmic rays."""
    session.connect(partial(SimulatedCamera, SMALL.changed(hot_pixels=3, cosmic_rays=0.01), ring_frames=150))
    session.configure(**settings)
    session._pipeline.pre_trigger.seconds = 0.1
    session.start().result()
    until(lambda: session.counts.processed > 200)
    session.record(tmp_path / "run", Limit(700), packed=packed).result()
    session.submit(lambda: threading.Event().wait(0.3))
    session.pause()
    session.start()
    assert 700 < finished(session).frames <= 801
    seen = session.result()
    assert seen.origin.lost_frames >= 100
    assert_same_result(analyze(tmp_path / "run"), seen)
    with pytest.raises(InputError, match="count twice"):
        analyze(seen, tmp_path / "run")
    with Session() as other:
        other.replay(open_frames(tmp_path / "run")).result()
        assert_same_result(play_to_the_end(other), seen)


def test_a_time_limit_and_the_stored_description(live, tmp_path):
    live.record(tmp_path / "run", Limit(seconds=0.25)).result()
    live.set_notes("=λ/2 at 22°")
    assert finished(live).frames == 250
    until(lambda: not live.running)
    description = json.loads((tmp_path / "run" / "run.json").read_text("utf-8"))
    assert description["stop_reason"] == "time reached"
    assert description["camera"]["settings"]["em_gain"] == 978
    assert description["analysis"]["rows"] is None
    assert np.load(tmp_path / "run" / "frames.npy").shape == (250, 24, 32)


def test_a_slow_disk_is_counted_loss(live, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(recorder, "QUEUE_BYTES", 50_000)
    disk_is_back, append = threading.Event(), RunWriter.append
    monkeypatch.setattr(RunWriter, "append", lambda *arguments: disk_is_back.wait(100) and append(*arguments))
    live.record(tmp_path / "run").result()
    until(lambda: live.recorder.lost > 100)
    disk_is_back.set()
    until(lambda: live.recorder.frames > 200)
    live.stop_recording().result()
    written = finished(live)
    assert written.frames + written.lost == live.counts.acquired
    assert "too slow" in caplog.text
    with open_frames(tmp_path / "run") as stack:
        numbers, _, lost_before = stack.table(0, len(stack))
        assert stack.lost_frames == written.lost
    assert np.array_equal(np.diff(numbers) - 1, lost_before[1:])


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not delete open files")
def test_a_vanished_disk_ends_the_recording_but_not_the_measurement(live, tmp_path, caplog):
    live.record(tmp_path / "run").result()
    until(lambda: live.recorder.frames)
    shutil.rmtree(tmp_path / "run")
    assert "vanished" in str(finished(live).failure)
    assert "vanished" in caplog.text
    until(lambda seen=live.counts.processed: live.counts.processed > seen + 100)
    live.record(tmp_path / "next", Limit(20)).result()
    assert finished(live).frames == 20


def test_what_would_spoil_a_recording_is_refused(live, tmp_path):
    live.configure(mode="counting", threshold=516)
    live.record(tmp_path / "run", packed=True).result()
    for command in (
        live.apply(replace(live.source.settings, em_gain=5)),
        live.configure(threshold=600),
        live.record(tmp_path / "b"),
    ):
        with pytest.raises(InputError):
            command.result()
    assert live.recording
    assert live.running


def test_closing_finishes_the_recording(live, tmp_path):
    live.record(tmp_path / "run").result()
    until(lambda: live.counts.acquired > 50)
    live.close()
    with open_frames(tmp_path / "run") as stack:
        assert (len(stack), stack.warnings) == (live.counts.acquired, [])


def test_a_run_is_followed_while_it_is_written(live, tmp_path):
    live.record(tmp_path / "run").result()
    with Session() as follower:
        follower.replay(open_frames(tmp_path / "run"))
        follower.steer_replay(lambda playback: playback.set_speed(True))
        follower.start().result()
        until(lambda seen=live.recorder.frames: follower.counts.processed > seen + 300)
        live.stop_recording()
        until(lambda: not follower.running)
        assert_same_result(follower.result(), live.result())
