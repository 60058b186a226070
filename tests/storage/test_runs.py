import json
import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.open import open_frames
from pairscope.storage.run.writer import RunWriter, bytes_per_frame, next_run_folder
from pairscope.storage.stack import Header
from tests.storage.frame_files import assert_reads, cut, frame_table, ramp, table_of, write_run

FRAMES = ramp(7, 5, 11)
NUMBERS, LOST = [0, 1, 4, 5, 7, 8, 9], [0, 0, 2, 0, 0, 0, 0]
TABLE = frame_table(NUMBERS, LOST)
METADATA = {
    "camera": {"name": "iXon", "pixel_size_um": 16, "settings": {"exposure_s": 0.005, "binning": 2}},
    "analysis": {"mode": "counting", "threshold": np.float32(600), "rows": (1, 2)},
    "notes": "Γ, 5 µm",
}


def abandoned_run(folder):
    """As a dead recorder leaves it: a copy, made while recording, holds no lock."""
    with RunWriter(folder / "live", (5, 11), "u2", {}) as writer:
        writer.append(FRAMES, TABLE)
        return shutil.copytree(folder / "live", folder / "dead")


@pytest.mark.parametrize("name", [".", "run.json", "frames.npy"])
def test_round_trip(tmp_path, name):
    with RunWriter(tmp_path / "é", (5, 11), ">u2", METADATA) as writer:
        writer.append(FRAMES, TABLE)
        writer.close("by hand", lost_after=3, notes="later")
    stack = assert_reads(tmp_path / "é" / name, FRAMES)
    assert (table_of(stack), stack.lost_frames) == ((NUMBERS, LOST), 5)
    np.testing.assert_array_equal(stack.table(2, 5).times_s, TABLE.times_s[2:5])
    analysis = {"mode": "counting", "threshold": 600, "rows": [1, 2]}
    assert stack.header == Header("iXon", 0.005, None, None, (2, 2), 32, analysis, "later")
    assert stack.description["stop_reason"] == "by hand"
    assert sorted(path.name for path in stack.path.iterdir()) == ["frame_table.npy", "frames.npy", "run.json"]


def test_format_1_fixture():
    stack = assert_reads(Path(__file__).parents[1] / "fixtures" / "run_v1", ramp(7, 5, 11))
    assert (table_of(stack), stack.lost_frames) == ((NUMBERS, LOST), 3)
    assert (stack.header.pixel_size_um, stack.header.analysis["mode"]) == (32, "linear")


@pytest.mark.parametrize("threshold", [None, 599])
def test_one_bit_a_pixel_and_size_on_disk(tmp_path, threshold):
    write_run(tmp_path, FRAMES, threshold_bits=threshold)
    stack = assert_reads(tmp_path, FRAMES if threshold is None else (threshold <= FRAMES).astype("u1"))
    assert (stack.header.thresholded_at, stack.dtype) == (threshold, "u1" if threshold else "u2")
    stored = sum(path.stat().st_size - 128 for path in tmp_path.glob("*.npy"))
    assert stored == 7 * bytes_per_frame((5, 11), "u2", threshold is not None)


def test_following_a_run_that_numpy_opens_at_any_moment(tmp_path):
    with RunWriter(tmp_path, (5, 11), "u2", {}) as writer:
        stack = open_frames(tmp_path)
        for count in range(7):
            np.testing.assert_array_equal(np.load(tmp_path / "frames.npy"), FRAMES[:count])
            assert stack.refresh()
            assert (len(stack), stack.lost_frames) == (count, sum(LOST[:count]))
            writer.append(FRAMES[count : count + 1], frame_table([NUMBERS[count]], [LOST[count]]))
        os.utime(tmp_path / "frames.npy", (0, 0))
        assert stack.refresh(), "a long pause is not a death"
    assert not stack.refresh()
    assert (table_of(stack), stack.warnings) == ((NUMBERS, LOST), [])


def test_without_a_lock_silence_tells_a_dead_recorder(tmp_path):
    folder = abandoned_run(tmp_path)
    (folder / "recording.lock").unlink()
    stack = open_frames(folder)
    assert stack.refresh()
    os.utime(folder / "frames.npy", (0, 0))
    assert not stack.refresh()
    assert "interrupted" in stack.warnings[0]


def test_power_cut_with_a_short_table(tmp_path):
    folder = abandoned_run(tmp_path)
    cut(folder / "frame_table.npy", 128 + 3 * 24 + 5)
    stack = assert_reads(folder, FRAMES, warning="last 4 frames")
    assert table_of(stack) == ([0, 1, 4, 5, 6, 7, 8], LOST)


def test_power_cut_that_left_zeros(tmp_path):
    folder = abandoned_run(tmp_path)
    for name, blank in (("frames.npy", FRAMES[5:].nbytes + 20), ("frame_table.npy", 48)):
        (folder / name).write_bytes((folder / name).read_bytes()[:-blank] + bytes(blank))
    assert table_of(assert_reads(folder, FRAMES[:4], warning="last 3 frames")) == (NUMBERS[:4], LOST[:4])


def test_run_without_its_description(tmp_path):
    (write_run(tmp_path, FRAMES, TABLE) / "run.json").unlink()
    with pytest.raises(InputError, match=r"no run\.json"):
        open_frames(tmp_path)
    assert_reads(tmp_path / "frames.npy", FRAMES, warning="gaps are ignored")


def test_finished_run_copied_in_part(tmp_path):
    cut(write_run(tmp_path, FRAMES, TABLE) / "frames.npy", -1)
    assert assert_reads(tmp_path, FRAMES[:6], warning="6 of 7").lost_frames == 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "newer pairscope"),
        ({"shape": [11, 5]}, "not what"),
        ({"frames": None}, "frames is"),
        ({"state": "Finished."}, "state must"),
    ],
)
def test_descriptions_that_are_refused(tmp_path, change, cause):
    path = write_run(tmp_path, FRAMES) / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        open_frames(tmp_path)


def test_nothing_is_overwritten_even_in_a_race(tmp_path):
    def record(index):
        try:
            write_run(tmp_path / "run", FRAMES + index)
        except InputError:
            return None
        return index

    with ThreadPoolExecutor(8) as pool:
        (winner,) = (index for index in pool.map(record, range(8)) if index is not None)
    assert_reads(tmp_path / "run", FRAMES + winner)
    with pytest.raises(InputError, match="overwritten"):
        write_run(tmp_path / "run" / "run.json", FRAMES)


def test_names_count_up(tmp_path):
    assert next_run_folder(tmp_path / "new", "a+b").name == "a+b_001"
    for name in ("a+b_001", "A+B_999", "a+b_c_2000"):
        (tmp_path / name).mkdir()
    assert next_run_folder(tmp_path, "a+b").name == "a+b_1000"


@pytest.mark.parametrize(
    ("frames", "numbers"),
    [(FRAMES[:1], [9]), (FRAMES[:1] / 2, [10]), (FRAMES[:1, :4], [10]), (FRAMES[:2], [10])],
)
def test_blocks_that_do_not_fit_leave_the_run_whole(tmp_path, frames, numbers):
    with RunWriter(tmp_path, (5, 11), "u2", {}) as writer:
        writer.append(FRAMES, TABLE)
        with pytest.raises(InputError, match="frame"):
            writer.append(frames, frame_table(numbers))
    assert_reads(tmp_path, FRAMES)


def test_a_million_frames_open_in_under_a_second(tmp_path):
    with RunWriter(tmp_path, (2, 2), "u2", {}) as writer:
        writer.append(np.ones((10**6, 2, 2), "u2"), frame_table(np.arange(10**6)))
        for _state in ("recording", "finished"):
            started = time.process_time()
            assert len(open_frames(tmp_path)) == 10**6
            assert time.process_time() - started < 1
            writer.close("by count")
