"""Recorders that are killed, run out of space or lose their folder."""

import errno
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from pairscope.storage.drafts import draft_of
from pairscope.storage.readers.open import open_frames
from pairscope.storage.run import layout
from pairscope.storage.run.writer import RunWriteError, RunWriter
from tests.storage.frame_files import assert_reads, frame_table, ramp

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX limits and deletion of open files")

# Frame n is filled with n + 1. The count that the writer calls safe is printed after each block.
RECORDER = """
import sys
import numpy as np
from pairscope.storage.run.writer import RunWriter
from pairscope.storage.stack import FrameTable

writer = RunWriter(sys.argv[1], (64, 64), "u4", {})
for start in range(0, 4000, 8):
    numbers = np.arange(start, start + 8)
    frames = np.broadcast_to(numbers[:, None, None].astype("u4") + 1, (8, 64, 64))
    writer.append(frames, FrameTable(numbers, numbers / 100, numbers * 0))
    print(writer.frames, flush=True)
sys.stdin.read()
"""


def assert_true_frames(folder, at_least):
    with open_frames(folder) as stack:
        count = len(stack)
        assert not stack.refresh()
        assert count >= at_least
        for frames in (stack.read(0, count), np.load(folder / "frames.npy")):
            assert frames.shape == (count, 64, 64)
            assert (frames == np.arange(1, count + 1)[:, None, None]).all()
        assert stack.table(0, count).times_s.tolist() == (np.arange(count) / 100).tolist()
        assert len(np.load(folder / "frame_table.npy")) >= count
    return stack


@pytest.mark.slow
@pytest.mark.parametrize("attempt", range(20))
def test_killed_recorder_loses_nothing_it_had_accepted(tmp_path, attempt):
    command = [sys.executable, "-c", RECORDER, tmp_path / "run"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as recorder:
        try:
            reported = [recorder.stdout.readline()]
            assert open_frames(tmp_path / "run").refresh()
            time.sleep(attempt * 0.0007)
        finally:
            recorder.kill()
        reported += recorder.stdout.readlines()
    stack = assert_true_frames(tmp_path / "run", int(reported[-1]))
    assert len(stack.warnings) == 1
    assert "interrupted" in stack.warnings[0]
    shutil.rmtree(tmp_path / "run")


@posix_only
@pytest.mark.parametrize("limit", [2000 + 41_017 * attempt for attempt in range(20)])
def test_file_size_limit_ends_the_run_whole(tmp_path, limit):
    import resource

    def record():
        with RunWriter(tmp_path, (64, 64), "u4", {}) as writer:
            for start in range(0, 100, 2):
                numbers = np.arange(start, start + 2)
                frames = np.broadcast_to(numbers[:, None, None].astype("u4") + 1, (2, 64, 64))
                writer.append(frames, frame_table(numbers)._replace(times_s=numbers / 100))

    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, usual[1]))
    try:
        with pytest.raises(RunWriteError, match="size limit"):
            record()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    stack = assert_true_frames(tmp_path, (limit - 128) // (2 * 64 * 64 * 4) * 2)
    assert "size limit" in stack.warnings[0]
    assert (tmp_path / "frames.npy").stat().st_size == 128 + len(stack) * 64 * 64 * 4


def test_full_disk_at_the_end_leaves_the_first_description(tmp_path, monkeypatch):
    def refuse(draft, target):
        raise OSError(errno.ENOSPC, "no space")

    writer = RunWriter(tmp_path, (5, 6), "u2", {"notes": "kept"})
    writer.append(ramp(), frame_table(range(7)))
    monkeypatch.setattr(layout, "replace_patiently", refuse)
    with pytest.raises(RunWriteError, match="disk is full"):
        writer.close("by hand")
    assert json.loads((tmp_path / "run.json").read_text())["notes"] == "kept"
    assert not list(tmp_path.glob("*.partial"))
    assert_reads(tmp_path, ramp(), warning="interrupted")


def test_a_file_that_is_briefly_held_open_is_replaced_all_the_same(tmp_path, monkeypatch):
    replace, refusals = Path.replace, [PermissionError(errno.EACCES, "in use")] * 3

    def busy_at_first(source, target):
        if refusals:
            raise refusals.pop()
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", busy_at_first)
    with draft_of(tmp_path / "settings.json") as draft:
        draft.write_text("new")
    assert ((tmp_path / "settings.json").read_text(), refusals) == ("new", [])


@posix_only
def test_vanished_folder_is_noticed_and_its_successor_left_alone(tmp_path):
    first = RunWriter(tmp_path / "run", (5, 6), "u2", {})
    shutil.rmtree(tmp_path / "run")
    with RunWriter(tmp_path / "run", (5, 6), "u2", {}) as second:
        with pytest.raises(RunWriteError, match="vanished"):
            first.append(ramp(), frame_table(range(7)))
        first.close("write failed")
        assert first.frames == 0
        assert (tmp_path / "run" / "recording.lock").exists()
        second.append(ramp(), frame_table(range(7)))
    assert_reads(tmp_path / "run", ramp())
