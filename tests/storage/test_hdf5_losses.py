"""Frames that an HDF5 file lacks, or numbers as lost, and chunks that are not what they claim."""

import bz2
import struct
import tracemalloc
import zlib

import h5py
import hdf5plugin
import imagecodecs
import numpy as np
import pytest

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.open import open_frames
from pairscope.storage.stack import AmbiguousInputError
from tests.storage.frame_files import assert_reads, ramp, read_all, table_of

FRAMES = ramp(12)
COUNTER = "entry/instrument/NDAttributes/NDArrayUniqueId"


def write(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[name] = array
    return path


def write_stopped(path, frames, planned=40, **layout):
    with h5py.File(path, "w") as file:
        file.create_dataset("data", (planned, *frames.shape[1:]), frames.dtype, **layout)[: len(frames)] = (
            frames
        )
    return path


@pytest.mark.parametrize(
    "layout",
    [{}, {"chunks": (5, 5, 6)}, {"chunks": (5, 2, 6), "compression": "gzip"}, {"fillvalue": 65535}],
    ids=str,
)
def test_room_that_was_never_used_is_left_out(tmp_path, layout):
    stack = assert_reads(
        write_stopped(tmp_path / "a.h5", FRAMES, **layout), FRAMES, warning="28 frames of a.h5"
    )
    assert stack.lost_frames == 0


def test_the_empty_frames_of_a_photon_counter_stay(tmp_path):
    counts = (FRAMES % 7 == 0).astype("u2")
    assert_reads(write_stopped(tmp_path / "a.h5", counts, 15), np.pad(counts, ((0, 3), (0, 0), (0, 0))))


def test_a_blank_frame_does_not_hide_those_after_it(tmp_path):
    frames = np.concatenate([FRAMES, 0 * FRAMES[:2], FRAMES])
    assert_reads(write_stopped(tmp_path / "a.h5", frames), frames, warning="14 frames")


@pytest.mark.parametrize("name", [COUNTER, "entry/data/frame_number", "rawind"])
def test_frame_numbers_show_losses(tmp_path, name):
    path = write(tmp_path / "a.h5", {"entry/data/data": FRAMES[:4], name: [13, 14, 20, 22]})
    stack = assert_reads(path, FRAMES[:4], warning="skip 6, first between 14 and 20")
    assert (stack.lost_frames, table_of(stack)) == (6, ([0, 1, 7, 9], [0, 0, 5, 1]))


@pytest.mark.parametrize(
    ("numbers", "lost", "warning"),
    [
        (np.arange(12) + 7, 0, None),
        (np.arange(12) % 9, 0, "do not rise"),
        (5 * np.r_[0:6, 8:14], 2, "steps of 5"),
        (np.arange(11) ** 2, 0, None),
    ],
)
def test_frame_numbers_of_other_kinds(tmp_path, numbers, lost, warning):
    path = write(tmp_path / "a.h5", {"data": FRAMES, COUNTER: numbers})
    assert assert_reads(path, FRAMES, warning=warning).lost_frames == lost


def test_another_detector_s_numbers_are_not_taken(tmp_path):
    path = write(tmp_path / "a.h5", {"a/data": FRAMES[:3], "b/data": FRAMES[:3], "b/uid": [1, 2, 9]})
    assert [read_all(path, dataset=group)[1].lost_frames for group in "ab"] == [0, 6]


def test_frames_unwritten_and_frames_skipped_count_once_each(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        data = file.create_dataset("data", (7, 5, 6), "u2", chunks=(1, 5, 6))
        data[:2], data[3:5] = FRAMES[:2], FRAMES[2:4]
        file["uid"] = [1, 2, 0, 4, 9, 0, 0]
    stack = assert_reads(tmp_path / "a.h5", FRAMES[:4], warning="skip 4")
    assert (stack.lost_frames, table_of(stack)[0]) == (5, [0, 1, 3, 8])


def test_frame_numbers_show_losses_between_files(tmp_path):
    for index, first in enumerate((1, 5, 12)):
        arrays = {"entry/data/data": FRAMES[4 * index : 4 * index + 4], COUNTER: first + np.arange(4)}
        write(tmp_path / f"scan_{index:05}.nxs", arrays)
    stack = assert_reads(tmp_path, FRAMES, warning="skip 3 between scan_00001.nxs and scan_00002.nxs")
    assert (stack.lost_frames, table_of(stack)[0]) == (3, [*range(8), *range(11, 15)])


def write_virtual(folder, places):
    layout = h5py.VirtualLayout(FRAMES.shape, "u2")
    for index, place in enumerate(places):
        write(folder / f"{index}.h5", {"d": FRAMES[place]})
        layout[place] = h5py.VirtualSource(f"{index}.h5", "d", FRAMES[place].shape)[:]
    with h5py.File(folder / "all.h5", "w") as file:
        file.create_virtual_dataset("data", layout)
    return folder / "all.h5"


@pytest.mark.parametrize(
    ("places", "kept"),
    [
        (np.s_[:4, 4:8, 8:], [0, 1, 2, 3, 8, 9, 10, 11]),
        (np.s_[::3, 1::3, 2::3], [0, 2, 3, 5, 6, 8, 9, 11]),
        ([np.s_[:, :2], np.s_[:3, 2:], np.s_[3:, 2:]], list(range(3, 12))),
    ],
    ids=["in blocks", "in turns", "in tiles"],
)
def test_a_missing_source_leaves_a_gap(tmp_path, places, kept):
    assert_reads(path := write_virtual(tmp_path, places), FRAMES)
    (tmp_path / "1.h5").unlink()
    stack = assert_reads(path, FRAMES[kept], warning="1.h5 is missing")
    assert (stack.lost_frames, table_of(stack)[0]) == (12 - len(kept), kept)


def test_a_short_source_leaves_a_gap_and_none_at_all_is_refused(tmp_path):
    path = write_virtual(tmp_path, np.s_[:6, 6:])
    write(tmp_path / "0.h5", {"d": FRAMES[:4]})
    assert assert_reads(path, FRAMES[np.r_[:4, 6:12]], warning="0.h5 is cut short").lost_frames == 2
    for name in ("0.h5", "1.h5"):
        (tmp_path / name).unlink()
    with pytest.raises(InputError, match=r"0\.h5 is missing"):
        open_frames(path)


def test_pixels_in_a_raw_file_beside(tmp_path):
    raw = tmp_path / "pixels.raw"
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("data", data=FRAMES, external=[(str(raw), 0, h5py.h5f.UNLIMITED)])
    assert_reads(tmp_path / "a.h5", FRAMES)
    raw.write_bytes(FRAMES.tobytes()[:-70])
    assert_reads(tmp_path / "a.h5", FRAMES[:10], warning="pixels.raw is cut short")
    raw.unlink()
    with pytest.raises(InputError, match=r"pixels\.raw is missing"):
        open_frames(tmp_path / "a.h5")


def test_what_lies_beside_a_dead_link_does_not_pass_for_the_frames(tmp_path):
    path, link = tmp_path / "a.nxs", h5py.ExternalLink("frames.h5", "data")
    write(path, {"entry/data": link, "matrix": np.ones((1, 3, 3)), "turns": np.ones((9, 3, 3))})
    for dataset in (None, "entry", "/entry/data"):
        with pytest.raises(InputError, match=r"frames\.h5, which is missing") as refusal:
            read_all(path, dataset=dataset)
        assert not isinstance(refusal.value, AmbiguousInputError)
    with pytest.raises(AmbiguousInputError, match=r"frames\.h5"):
        open_frames(write(path, {"entry/data": link, "darks": FRAMES}))
    assert_reads(write(path, {"flat": link, "data": FRAMES}), FRAMES, warning="frames.h5, which is missing")


ZEROS = 2**24
OVERLONG = {
    "gzip": ({"compression": "gzip"}, zlib.compress),
    "gzip, short": ({"compression": "gzip", "shuffle": True}, lambda data: zlib.compress(data[:10])),
    "gzip, checksum": (
        {"compression": "gzip", "fletcher32": True},
        lambda data: zlib.compress(data) + b"1234",
    ),
    "bzip2": (hdf5plugin.BZip2(), bz2.compress),
    "zstd": (hdf5plugin.Zstd(), imagecodecs.zstd_encode),
    "blosc": (hdf5plugin.Blosc(), imagecodecs.blosc_encode),
    "lz4": (hdf5plugin.LZ4(), lambda data: struct.pack(">QI", len(data), len(data))),
}


@pytest.mark.parametrize("name", OVERLONG)
def test_a_chunk_that_inflates_to_another_size_is_refused_before_it_does(tmp_path, name):
    coding, pack = OVERLONG[name]
    frames = ramp(12, 16, 20) // 64
    assert_reads(path := write_stopped(tmp_path / "a.h5", frames, 12, chunks=(4, 16, 20), **coding), frames)
    with h5py.File(path, "r+") as file:
        file["data"].id.write_direct_chunk((4, 0, 0), pack(bytes(ZEROS)))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"\(4, 0, 0\) does not inflate to its 2,560 bytes"):
            read_all(path)
        assert tracemalloc.get_traced_memory()[1] < ZEROS / 4
    finally:
        tracemalloc.stop()
