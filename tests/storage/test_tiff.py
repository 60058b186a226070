import json
import struct

import numpy as np
import pytest
import tifffile

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.open import open_frames
from pairscope.storage.stack import AmbiguousInputError
from tests.storage.frame_files import assert_reads, cut, ramp, read_all, table_of

FRAMES = ramp(7, 16, 32)


def write_pages(path, frames, **options):
    with tifffile.TiffWriter(path) as tiff:
        for frame in frames:
            tiff.write(frame, **options)


def write_micromanager(path, pages, *, indexed=None, start="2024-01-02 03:04:05"):
    """`pages` maps (time, position) to a frame. Only the first `indexed` reach the index map."""
    summary = json.dumps({"MicroManagerVersion": "2.0", "Frames": 7, "StartTime": start}).encode()
    map_offset = 40 + len(summary)
    offset = first = map_offset + 8 + 20 * len(pages)
    index, body = b"", b""
    for place, ((time, position), frame) in enumerate(pages.items()):
        notes = json.dumps(
            {"FrameIndex": time, "PositionIndex": position, "Binning": "2x2", "x": "." * place}
        )
        pixels = offset + 2 + 12 * 9 + 4
        end = pixels + frame.nbytes + len(notes)
        tags = [(256, 4, 1, 32), (257, 4, 1, 16), (258, 3, 1, 16), (259, 3, 1, 1), (262, 3, 1, 1)]
        tags += [(273, 4, 1, pixels), (278, 4, 1, 16), (279, 4, 1, frame.nbytes)]
        tags += [(51123, 2, len(notes), pixels + frame.nbytes)]
        body += struct.pack("<H", 9) + b"".join(struct.pack("<HHII", *tag) for tag in tags)
        body += struct.pack("<I", end if place + 1 < len(pages) else 0) + frame.tobytes() + notes.encode()
        listed = indexed is None or place < indexed
        index += struct.pack("<5I", 0, 0, time, position, offset) if listed else bytes(20)
        offset = end
    header = b"II*\0" + struct.pack("<9I", first, 54773648, map_offset, 0, 0, 0, 0, 2355492, len(summary))
    path.write_bytes(header + summary + struct.pack("<II", 3453623, len(pages)) + index + body)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"metadata": None},
        {"bigtiff": True},
        {"byteorder": ">"},
        {"rowsperstrip": 3},
        {"tile": (16, 16)},
        {"compression": "zlib", "predictor": True, "byteorder": ">"},
        {"imagej": True, "metadata": {"axes": "TYX"}},
        {"imagej": True, "metadata": {"axes": "ZYX"}, "byteorder": ">"},
        {"imagej": True, "metadata": {"axes": "TYX"}, "truncate": True},
        {"ome": True, "metadata": {"axes": "TYX"}},
    ],
    ids=str,
)
def test_kinds_of_tiff(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.TIF", FRAMES, **options)
    assert_reads(tmp_path / "a.TIF", FRAMES)


def test_imagej_stack_mislabelled_as_channels(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES, imagej=True)
    assert_reads(tmp_path / "a.tif", FRAMES, warning="read as frames")
    assert_reads(tmp_path / "a.tif", FRAMES[2:3], channel=2)


@pytest.mark.parametrize("options", [{}, {"metadata": None}, {"compression": "zlib"}], ids=str)
def test_pages_appended_one_by_one(tmp_path, options):
    write_pages(tmp_path / "a.tif", FRAMES, **options)
    assert_reads(tmp_path / "a.tif", FRAMES)


@pytest.mark.parametrize("kind", ["paged", "shaped", "imagej"])
def test_a_cut_anywhere_gives_true_frames_and_a_warning(tmp_path, kind):
    path = tmp_path / "a.tif"
    if kind == "paged":
        write_pages(path, FRAMES, metadata=None)
    else:
        tifffile.imwrite(path, FRAMES, imagej=kind == "imagej", metadata={"axes": "TYX"})
    contents = path.read_bytes()
    for keep in range(len(contents) - 1, 1500, -97):
        cut(path, keep)
        whole = sum(frame.tobytes() in contents[:keep] for frame in FRAMES)
        assert_reads(path, FRAMES[:whole], warning="truncated" if whole < 7 else None)


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_hyperstack_asks_for_slice_and_channel(tmp_path, kind):
    array = ramp(42, 16, 32).reshape(7, 3, 2, 16, 32)
    tifffile.imwrite(tmp_path / "a.tif", array, metadata={"axes": "TZCYX"}, **{kind: True})
    with pytest.raises(AmbiguousInputError, match="--channel"):
        open_frames(tmp_path / "a.tif")
    with pytest.raises(AmbiguousInputError, match="--z-slice"):
        read_all(tmp_path / "a.tif", channel=1)
    with pytest.raises(AmbiguousInputError, match="2 is not among its channels"):
        read_all(tmp_path / "a.tif", channel=2)
    assert_reads(tmp_path / "a.tif", array[:, 2, 1], channel=1, z_slice=2)


def test_ome_that_has_lost_its_description_says_so(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES, ome=True, metadata={"axes": "TYX"})
    cut(tmp_path / "a.tif", -20)
    assert_reads(tmp_path / "a.tif", FRAMES, warning="now mixed")


def test_ome_images_are_positions(tmp_path):
    write_pages(tmp_path / "a.ome.tif", [FRAMES, FRAMES + 1], metadata={"axes": "TYX"})
    with pytest.raises(AmbiguousInputError, match="--position"):
        open_frames(tmp_path / "a.ome.tif")
    assert_reads(tmp_path / "a.ome.tif", FRAMES + 1, position=1)


def test_pages_of_another_type_are_not_mixed_in(tmp_path):
    write_pages(tmp_path / "a.tif", [*FRAMES[:3], FRAMES[0].astype("i2"), *FRAMES[3:]], metadata=None)
    with pytest.raises(AmbiguousInputError, match="--dataset"):
        open_frames(tmp_path / "a.tif")
    assert_reads(tmp_path / "a.tif", FRAMES, dataset="0")


@pytest.mark.parametrize(
    ("array", "options", "cause"),
    [
        (np.zeros((8, 8, 3), "u1"), {"photometric": "rgb"}, "colour"),
        (np.zeros((2, 5, 8, 8), "u1"), {}, "not named"),
        (FRAMES[0], {"description": "ImageJ=1.54\nimages=99999999999999", "metadata": None}, "limit"),
    ],
)
def test_refusals(tmp_path, array, options, cause):
    tifffile.imwrite(tmp_path / "a.tif", array, **options)
    with pytest.raises(InputError, match=cause):
        open_frames(tmp_path / "a.tif")


def test_solis_tags(tmp_path):
    tags = [(4864, "H", 1, 1), (4876, "d", 1, 0.005), (4885, "H", 1, 300)]
    write_pages(tmp_path / "a.tif", FRAMES, metadata=None, extratags=tags)
    header = assert_reads(tmp_path / "a.tif", FRAMES).header
    assert (header.exposure_s, header.em_gain) == (0.005, 300)


def test_micromanager_set_renamed_with_a_missing_frame_and_a_stale_index(tmp_path):
    def pages(times):
        return {(time, position): FRAMES[time] + position for time in times for position in (0, 1)}

    write_micromanager(tmp_path / "first.tif", pages([0, 1, 3]))
    write_micromanager(tmp_path / "another name.tif", pages([4, 5, 6]), indexed=2)
    write_micromanager(tmp_path / "other day.tif", pages([2]), start="2024-05-06 07:08:09")
    stack = assert_reads(
        tmp_path / "first.tif", FRAMES[[0, 1, 3, 4, 5, 6]] + 1, position=1, warning="missing"
    )
    assert table_of(stack) == ([0, 1, 3, 4, 5, 6], [0, 0, 1, 0, 0, 0])
    assert (stack.lost_frames, stack.header.binning) == (1, (2, 2))
    (tmp_path / "another name.tif").unlink()
    assert_reads(tmp_path / "first.tif", FRAMES[[0, 1, 3]], position=0, warning="4 of the 7 planned")
