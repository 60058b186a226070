"""Recordings split over files, and folders of frames."""

import numpy as np
import pytest
import tifffile
from astropy.io import fits

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.open import open_frames
from pairscope.storage.stack import AmbiguousInputError
from tests.storage.frame_files import (
    asc_text,
    assert_reads,
    cam_control_settings,
    cut,
    ramp,
    table_of,
    write_cam_control,
    write_sif,
)

FRAMES = ramp(24)
WRITERS = {
    ".sif": write_sif,
    ".fits": fits.writeto,
    ".tif": lambda path, frames: tifffile.imwrite(path, frames, photometric="minisblack"),
    ".npy": np.save,
    ".asc": lambda path, frames: path.write_text(asc_text(frames)),
}


def write_parts(folder, suffix, second=2):
    names = ["a", *(f"a_X{second + index}" for index in range(11))]
    for name, frames in zip(names, np.split(FRAMES, 12), strict=True):
        WRITERS[suffix](folder / (name + suffix), frames)
    return folder / f"a{suffix}"


@pytest.mark.parametrize("suffix", [".sif", ".fits", ".tif"])
@pytest.mark.parametrize("second", [1, 2])
def test_naming_the_first_part_or_the_folder_reads_all(tmp_path, suffix, second):
    stack = assert_reads(write_parts(tmp_path, suffix, second), FRAMES)
    assert table_of(stack) == (list(range(24)), [0] * 24)
    assert len(stack.files) == 12
    assert_reads(tmp_path, FRAMES)
    assert_reads(tmp_path / f"a_X{second}{suffix}", FRAMES[2:4], warning="later part")


def test_missing_and_cut_parts_are_counted(tmp_path):
    first = write_parts(tmp_path, ".sif")
    (tmp_path / "a_X2.sif").unlink()
    cut(tmp_path / "a_X4.sif", -100)
    cut(tmp_path / "a_X12.sif", 50)
    kept = [0, 1, 4, 5, 6, *range(8, 22)]
    stack = assert_reads(first, FRAMES[kept], warning="between a.sif and a_X3.sif")
    assert table_of(stack) == (kept, [0, 0, 2, 0, 0, 1, *[0] * 13])
    np.testing.assert_allclose(stack.table(0, 24).times_s, np.array(kept) * 0.02)
    assert stack.table(5, 6).lost_before.tolist() == [1]
    assert stack.lost_frames == 3
    assert "a_X12.sif" in stack.warnings[-1]


def test_parts_of_another_size_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", FRAMES)
    np.save(tmp_path / "a_X2.npy", FRAMES[:, :4])
    with pytest.raises(InputError, match=r"a_X2\.npy"):
        open_frames(tmp_path / "a.npy")


@pytest.mark.parametrize("suffix", WRITERS)
def test_folder_of_single_frames(tmp_path, suffix):
    for index in range(24):
        WRITERS[suffix](tmp_path / f"day2_frame{index + 1}{suffix}", FRAMES[index : index + 1])
    (tmp_path / "notes.txt").write_text("not a frame")
    assert_reads(tmp_path, FRAMES)
    (tmp_path / f"day2_frame10{suffix}").unlink()
    stack = assert_reads(tmp_path, np.delete(FRAMES, 9, axis=0), warning="missing")
    assert (stack.lost_frames, stack.table(9, 10).numbers.tolist()) == (1, [10])


@pytest.mark.parametrize(
    ("names", "choice"), [(("dark_{}", "light_{}"), "light_#.npy"), (("t{}_a0", "t{}_a1"), "t#_a1.npy")]
)
def test_folder_with_two_series_asks(tmp_path, names, choice):
    for index in range(12):
        for offset, name in enumerate(names):
            np.save(tmp_path / name.format(index), FRAMES[index] + offset)
    with pytest.raises(AmbiguousInputError, match="--dataset") as question:
        open_frames(tmp_path)
    assert choice in question.value.choices.values()
    assert_reads(tmp_path, FRAMES[:12] + 1, dataset=choice)


def test_stacks_named_by_time_are_not_neighbours(tmp_path):
    np.save(tmp_path / "at_0930.npy", FRAMES[:2])
    np.save(tmp_path / "at_1415.npy", FRAMES[2:4])
    assert table_of(assert_reads(tmp_path, FRAMES[:4], warning="order of their names")) == (
        [0, 1, 3, 4],
        [0] * 4,
    )


def test_cam_control_parts(tmp_path):
    (tmp_path / "settings.dat").write_text(cam_control_settings(FRAMES))
    (tmp_path / "background.bin").write_bytes(bytes(60))
    for index, part in enumerate(np.split(FRAMES, 3)):
        part.tofile(tmp_path / f"frames_{index:04d}.bin")
    assert_reads(tmp_path / "frames_0000.bin", FRAMES)
    assert_reads(tmp_path, FRAMES)
    assert_reads(tmp_path / "frames_0001.bin", FRAMES[8:16], warning="later part")
    (tmp_path / "frames_0002.bin").unlink()
    assert_reads(tmp_path, FRAMES[:16], warning="saved 24 frames")


def test_cam_control_missed_frames(tmp_path):
    path = write_cam_control(tmp_path, FRAMES[:4], missed=3)
    assert assert_reads(path, FRAMES[:4], warning="unknown places").lost_frames == 3
    (tmp_path / "video_frameinfo.dat").write_text("save_index\tframe_index\n0\t10\n1\t11\n2\t15\n3\t16\n")
    assert table_of(assert_reads(path, FRAMES[:4])) == ([0, 1, 5, 6], [0, 0, 3, 0])
    tifffile.imwrite(tmp_path / "video.tiff", FRAMES[:4], photometric="minisblack")
    assert assert_reads(tmp_path / "video.tiff", FRAMES[:4]).lost_frames == 3


def test_cam_control_that_never_finished_saving(tmp_path):
    path = write_cam_control(tmp_path, FRAMES)
    (tmp_path / "video_settings.dat").write_text("save/format\traw\n")
    with pytest.raises(AmbiguousInputError, match="--raw-shape"):
        open_frames(path)
    assert_reads(path, FRAMES, raw_shape=(5, 6), raw_dtype="uint16", warning="how many frames were missed")
