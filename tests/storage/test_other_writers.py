"""Habits of programs that write our formats in their own way."""

import struct

import numpy as np
import pytest
import scipy.io
import tifffile

from pairscope.processing.common.errors import InputError
from pairscope.storage.provenance import camera_of
from pairscope.storage.readers.open import open_frames
from pairscope.storage.stack import AmbiguousInputError
from tests.storage.frame_files import assert_reads, cut, ramp, read_all, table_of, write_run
from tests.storage.lab_files import cell, spe_header

FRAMES = ramp(12)


def assert_asks(path, option, values, **options):
    with pytest.raises(AmbiguousInputError) as question:
        read_all(path, **options)
    assert (question.value.option, list(question.value.choices.values())) == (option, values)


def write_pages(path, frames, descriptions, **tags):
    with tifffile.TiffWriter(path) as tiff:
        for frame, description in zip(frames, descriptions, strict=True):
            tiff.write(frame, description=description, metadata=None, **tags)
    return path


def test_metamorph_lists_only_its_first_page(tmp_path):
    count, rows, columns = FRAMES.shape
    planes = np.tile(np.array([0, 1, 2459000, 0, 2459000, 0], "<u4"), count).tobytes()
    tags = [(256, 4, 1, columns), (257, 4, 1, rows), (258, 3, 1, 16), (262, 3, 1, 1), (273, 4, 1, 8)]
    tags += [(279, 4, 1, FRAMES[0].nbytes), (33628, 4, 1, 8 + FRAMES.nbytes + len(planes))]
    tags += [(33629, 5, count, 8 + FRAMES.nbytes)]
    body = FRAMES.tobytes() + planes + bytes(8)
    entry = struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in tags) + bytes(4)
    (tmp_path / "a.stk").write_bytes(b"II*\0" + struct.pack("<I", 8 + len(body)) + body + entry)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.stk"), FRAMES)
    assert_reads(tmp_path / "a.stk", FRAMES)


def test_appended_stacks_that_list_only_their_first_pages(tmp_path):
    for block in (FRAMES[:7], FRAMES[7:]):
        tifffile.imwrite(tmp_path / "a.tif", block, truncate=True, append=True, photometric="minisblack")
    assert_reads(tmp_path / "a.tif", FRAMES, warning="all 12 are read")


def test_the_shape_as_early_versions_of_tifffile_wrote_it(tmp_path):
    write_pages(path := tmp_path / "a.tif", FRAMES[:1], ["shape=(12, 5, 6)"])
    path.write_bytes(path.read_bytes() + FRAMES[1:].tobytes())
    np.testing.assert_array_equal(tifffile.imread(path), FRAMES)
    assert_reads(path, FRAMES)


def test_fluoview_s_channels(tmp_path):
    header = np.zeros(1, tifffile.TIFF.MM_HEADER)
    for axis, (name, size) in enumerate({"X": 6, "Y": 5, "Ch": 2, "T": 6}.items()):
        header["Dimensions"]["Name"][0, axis], header["Dimensions"]["Size"][0, axis] = name, size
    tags = [(34361, "B", header.nbytes, header.tobytes()), (34362, "d", 8, [0.0] * 8)]
    path = write_pages(tmp_path / "a.tif", FRAMES, [None] * 12, extratags=tags)
    assert_asks(path, "channel", [0, 1])
    assert_reads(path, FRAMES[1::2], channel=1)


@pytest.mark.parametrize(
    ("software", "description"),
    [
        ("SI.VERSION_MAJOR = 2020\nSI.hChannels.channelSave = [1;3]", "frameNumbers = {}\n"),
        (None, "Frame Number = {}\nscanimage.SI5.channelsSave = [1 2]\n"),
        (None, "state.acq.numberOfChannelsSave=2\nframeNumbers = {}"),
    ],
)
def test_scanimage_s_channels_and_lost_frames(tmp_path, software, description):
    texts = [description.format(number) for number in np.repeat([1, 2, 3, 7, 8, 9], 2)]
    path = write_pages(tmp_path / "a.tif", FRAMES, texts, software=software)
    assert_asks(path, "channel", [0, 1])
    stack = assert_reads(path, FRAMES[1::2], channel=1, warning="skip 3")
    assert table_of(stack) == ([0, 1, 2, 6, 7, 8], [0, 0, 0, 3, 0, 0])


def test_scanimage_with_one_channel(tmp_path):
    texts, software = [f"frameNumbers = {number}" for number in range(12)], "SI.hChannels.channelSave = 2"
    assert_reads(path := write_pages(tmp_path / "a.tif", FRAMES, texts, software=software), FRAMES)
    cut(path, -10)
    assert_reads(path, FRAMES[:11], warning="truncated")
    write_pages(path, FRAMES, texts, software=f"{software}\nSI.hStackManager.numSlices = 3")
    assert_reads(path, FRAMES, warning="3 focal planes")


@pytest.mark.parametrize("coding", [{"byteorder": ">"}, {"byteorder": "<", "compression": "zlib"}])
def test_imagej_s_signed_values(tmp_path, coding):
    signed = FRAMES.astype("i2") - 1000
    signed[0, 0, :2] = -32768, 32767
    stored = (signed.astype(int) + 32768).astype("u2")
    for offset, expected, warning in ((-32768.0, signed, None), (-5.0, stored, "calibration")):
        notes = {"axes": "TYX", "cf": 0, "c0": offset, "c1": 1.0}
        tifffile.imwrite(tmp_path / "a.tif", stored, imagej=True, metadata=notes, **coding)
        assert assert_reads(tmp_path / "a.tif", expected, warning=warning).dtype == expected.dtype


def test_an_ome_file_whose_acquisition_was_stopped(tmp_path):
    planned = np.zeros((20, 2, 5, 6), "u2")
    planned[:12, 1] = FRAMES
    tifffile.imwrite(tmp_path / "a.ome.tif", planned, metadata={"axes": "TCYX"})
    assert_reads(
        tmp_path / "a.ome.tif", FRAMES, channel=1, warning="8 frames of a.ome.tif were never written"
    )


@pytest.mark.parametrize("claimed", [0, 1])
def test_spe_2_whose_count_was_not_brought_up_to_date(tmp_path, claimed):
    (tmp_path / "a.spe").write_bytes(spe_header(FRAMES[:claimed]) + FRAMES.tobytes())
    assert_reads(tmp_path / "a.spe", FRAMES, warning="holds 12")


def write_in_turns(folder, pattern, turns=2):
    for index, frame in enumerate(FRAMES):
        np.save(folder / pattern.format(all=index, time=index // turns, turn=index % turns), frame)


@pytest.mark.parametrize(
    ("pattern", "option"),
    [
        ("{all:05}_t{time:04}_c{turn:02}", "channel"),
        ("img_channel{turn:03}_time{time:09}", "channel"),
        ("{all}_Pos{turn}", "position"),
        ("{all}_t{time}_z{turn}", "z_slice"),
    ],
)
def test_axes_in_the_names_of_files(tmp_path, pattern, option):
    write_in_turns(tmp_path, pattern)
    assert_asks(tmp_path, option, [0, 1])
    warning = None if "time" in pattern else "cannot be counted"
    assert assert_reads(tmp_path, FRAMES[1::2], warning=warning, **{option: 1}).lost_frames == 0


def test_a_file_missing_from_one_channel_is_lost_only_there(tmp_path):
    write_in_turns(tmp_path, "{all:05}_t{time:04}_c{turn:02}")
    (tmp_path / "00004_t0002_c00.npy").unlink()
    assert [read_all(tmp_path, channel=channel)[1].lost_frames for channel in (0, 1)] == [1, 0]


def test_a_number_without_a_known_label_that_takes_turns(tmp_path):
    write_in_turns(tmp_path, "{all}_{time}_cam{turn}")
    assert_asks(tmp_path, "dataset", ["#_#_cam#.npy", "#_#_cam0.npy", "#_#_cam1.npy"])
    assert_reads(tmp_path, FRAMES[::2], dataset="#_#_cam0.npy")
    assert_reads(tmp_path, FRAMES, dataset="#_#_cam#.npy")


@pytest.mark.parametrize("pattern", ["stack_z{all}", "c{all}", "{all}_block{time}"])
def test_numbers_that_only_count_are_no_axes(tmp_path, pattern):
    write_in_turns(tmp_path, pattern)
    assert_reads(tmp_path, FRAMES)


def test_a_folder_s_files_are_known_by_their_first_bytes(tmp_path):
    for index in range(2):
        tifffile.imwrite(tmp_path / f"part{index}.own", FRAMES[6 * index : 6 * index + 6])
    (tmp_path / "notes.log").write_text("none")
    assert_reads(tmp_path, FRAMES)


def test_a_cell_or_a_struct_is_found_by_its_own_name(tmp_path):
    variables = {
        "shots": cell(FRAMES),
        "darks": cell(FRAMES[:4] // 2),
        "s": {"gain": 3, "all": cell(FRAMES[:5])},
    }
    scipy.io.savemat(tmp_path / "a.mat", variables)
    assert_reads(tmp_path / "a.mat", FRAMES, dataset="shots")
    assert_reads(tmp_path / "a.mat", FRAMES[:5], dataset="s")
    with pytest.raises(AmbiguousInputError, match="no array 'shot'"):
        read_all(tmp_path / "a.mat", dataset="shot")


def test_hdf4_is_named(tmp_path):
    (tmp_path / "a.hdf").write_bytes(b"\x0e\x03\x13\x01" + bytes(99))
    with pytest.raises(InputError, match=r"HDF4.*h4toh5"):
        open_frames(tmp_path / "a.hdf")


@pytest.mark.parametrize("number", ["NaN", "-Infinity", "1e999"])
def test_a_run_s_number_that_is_not_finite_is_unknown(tmp_path, number):
    run = write_run(tmp_path / "run", FRAMES, metadata={"camera": {"pixel_size_um": 13.25}})
    (run / "run.json").write_text((run / "run.json").read_text().replace("13.25", number))
    assert camera_of(assert_reads(run, FRAMES)) == {"pixel_size_um": None}
