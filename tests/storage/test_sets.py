"""Naming one file of a set, NDTiff's axes, names that hold a time, and options that do not apply."""

from datetime import datetime, timedelta

import numpy as np
import pytest
import tifffile
from astropy.io import fits

from pairscope.storage.readers.open import open_frames
from pairscope.storage.stack import AmbiguousInputError
from tests.storage.frame_files import assert_reads, cut, ramp, table_of, write_run, write_sif
from tests.storage.lab_files import write_ndtiff, write_ome_set

FRAMES = ramp(12, 8, 10)
STACK = "a_NDTiffStack.tif"


@pytest.mark.parametrize("source", [{"stated": False}, {"indexed": 0}, {"indexed": 5}], ids=str)
@pytest.mark.parametrize(
    ("axis", "values", "answer"),
    [
        ("channel", (0, 1), {"channel": 1}),
        ("channel", ("idler", "signal"), {"channel": 1}),
        ("z", (0, -1), {"z_slice": -1}),
        ("position", ("Pos0", "Pos1"), {"position": 1}),
        ("angle", (0, 45), {"dataset": "angle=45"}),
    ],
)
def test_ndtiff_axes_are_not_time(tmp_path, source, axis, values, answer):
    images = [
        ({axis: value, "time": t}, FRAMES[t] + at) for t in range(12) for at, value in enumerate(values)
    ]
    write_ndtiff(tmp_path / STACK, images[:2] + images[:1:-1], **source)
    with pytest.raises(AmbiguousInputError) as question:
        open_frames(tmp_path)
    assert answer[question.value.option] in question.value.choices.values()
    assert assert_reads(tmp_path / STACK, FRAMES + 1, **answer).header.exposure_s == 0.01


def test_any_file_of_an_ndtiff_set_opens_all_and_a_missing_one_is_counted(tmp_path):
    paths = [tmp_path / f"a_NDTiffStack{ending}.tif" for ending in ("", "_1", "_2")]
    for part, path in enumerate(paths):
        write_ndtiff(path, [({"time": 100 + t}, FRAMES[t]) for t in range(4 * part, 4 * part + 4)])
    assert_reads(tmp_path, FRAMES)
    write_ndtiff(tmp_path / "b_NDTiffStack.tif", [({"time": 0}, FRAMES[0])], indexed=0)
    for path in paths:
        assert assert_reads(path, FRAMES).lost_frames == 0
    paths[1].unlink()
    assert assert_reads(paths[0], np.delete(FRAMES, range(4, 8), 0), warning="missing").lost_frames == 4
    paths[2].unlink()
    assert_reads(paths[0], FRAMES[:4], warning="lists 12 images")


@pytest.mark.parametrize(("stated", "warning"), [(True, "anew"), (False, "mixed")])
def test_ndtiff_without_usable_places_is_read_in_order(tmp_path, stated, warning):
    for name, frames in ((STACK, FRAMES[:6]), ("a_NDTiffStack_1.tif", FRAMES[6:])):
        images = [({"time": t}, frame) for t, frame in enumerate(frames)]
        write_ndtiff(tmp_path / name, images, indexed=0, stated=stated)
    assert assert_reads(tmp_path / STACK, FRAMES, warning=warning).lost_frames == 0


def test_ndtiff_2_that_was_cut_short(tmp_path):
    (folder := tmp_path / "Full resolution").mkdir()
    cut(write_ndtiff(folder / STACK, [({"shot": t}, frame) for t, frame in enumerate(FRAMES)]), -150)
    assert_reads(tmp_path, FRAMES[:11], warning="truncated")


@pytest.mark.parametrize("master", ["set-T1.ome.tif", "set.companion.ome"])
def test_any_file_of_an_ome_set_opens_all(tmp_path, master):
    path = write_ome_set(tmp_path, FRAMES[:5], master)
    for named in (path, tmp_path, tmp_path / "set-T3.ome.tif"):
        assert_reads(named, FRAMES[:5])
    (tmp_path / "set-T2.ome.tif").unlink()
    assert assert_reads(tmp_path / "set-T3.ome.tif", FRAMES[[0, 2, 3, 4]], warning="missing").lost_frames == 1
    path.unlink()
    assert_reads(tmp_path / "set-T3.ome.tif", FRAMES[2:3], warning="description is missing")


@pytest.mark.parametrize("ending", [".fits", ".fits.gz"])
@pytest.mark.parametrize("first", [0, 1])
def test_a_series_that_begins_with_a_number(tmp_path, ending, first):
    paths = [tmp_path / f"run_12_X{first + index}{ending}" for index in range(12)]
    for path, frame in zip(paths, FRAMES, strict=True):
        fits.writeto(path, frame[np.newaxis])
    assert_reads(paths[0], FRAMES)
    assert_reads(tmp_path, FRAMES)
    assert_reads(paths[4], FRAMES[4:5], warning=f"name {paths[0].name} to read all")
    paths[0].unlink()
    paths[1].unlink()
    assert_reads(paths[2], FRAMES[2:3], warning="name its folder")
    assert_reads(tmp_path, FRAMES[2:])


def test_gains_in_names_are_no_series(tmp_path):
    for gain in (1, 10, 100):
        np.save(tmp_path / f"gain_x{gain}.npy", FRAMES)
    assert assert_reads(tmp_path / "gain_x1.npy", FRAMES, warning="read alone").lost_frames == 0


def test_one_of_many_numbered_files_says_so(tmp_path):
    for index in (9, 10):
        np.save(tmp_path / f"f{index}.npy", FRAMES[index])
        np.save(tmp_path / f"part{index:05d}.npy", FRAMES)
        np.save(tmp_path / f"run_{index:03d}.npy", FRAMES)
    assert_reads(tmp_path / "f10.npy", FRAMES[10:11], warning="name its folder")
    assert_reads(tmp_path / "part00009.npy", FRAMES, warning="name its folder")
    assert_reads(tmp_path / "run_009.npy", FRAMES)


@pytest.mark.parametrize(
    "form", ["img_%H%M%S", "%Y%m%d_%H%M%S", "%Y%m%d%H%M%S", "%Y-%m-%d %H-%M-%S", "%Hh%Mm%Ss", "%H.%M.%S"]
)
@pytest.mark.parametrize("start", ["12:00:55", "09:59:55", "23:59:55", "00:00:55"])
def test_times_of_day_are_not_frame_numbers(tmp_path, form, start):
    first = datetime.fromisoformat(f"2024-01-31T{start}")
    for second, frame in enumerate(FRAMES):
        np.save(tmp_path / f"{first + timedelta(seconds=second):{form}}.npy", frame)
    stack = assert_reads(tmp_path, FRAMES, warning="cannot be counted")
    assert (table_of(stack), stack.lost_frames) == ((list(range(12)), [0] * 12), 0)


@pytest.mark.parametrize(
    ("form", "first", "lost"),
    [
        ("img_{}", 120010, 0),
        ("12-00-{}", 10, 0),
        ("{}", 1700000010, 0),
        ("2024-01-{}", 10, 0),
        ("20240102_{}", 1210, 0),
        ("img_{:06d}", 0, 1),
        ("img_{:06d}", 10, 1),
        ("img_{}", 120055, 1),
        ("img_{}", 1000, 1),
        ("20240102_{:04d}", 1, 1),
        ("img_01_00_{:02d}", 0, 1),
    ],
)
def test_a_skip_is_a_gap_but_a_loss_only_in_a_count(tmp_path, form, first, lost):
    kept = [index for index in range(12) if index != 7]
    for index in kept:
        np.save(tmp_path / f"{form.format(first + index)}.npy", FRAMES[index])
    stack = assert_reads(tmp_path, FRAMES[kept], warning="missing")
    assert (table_of(stack)[0], stack.lost_frames) == (kept, lost)


def test_a_count_beside_a_time_is_used_and_a_long_clock_raises_no_question(tmp_path):
    frames = ramp(130)
    for folder, form in (("timed", "{:%H-%M-%S}"), ("counted", "{:%H%M%S}_{:04d}")):
        (tmp_path / folder).mkdir()
        for index, frame in enumerate(frames):
            name = form.format(datetime(2024, 1, 1, 12) + timedelta(seconds=index), index)
            np.save(tmp_path / folder / f"{name}.npy", frame)
    assert assert_reads(tmp_path / "timed", frames, warning="hold times").lost_frames == 0
    assert assert_reads(tmp_path / "counted", frames).lost_frames == 0


@pytest.mark.parametrize(
    "option",
    [
        {"channel": 1},
        {"position": 0},
        {"z_slice": 2},
        {"raw_shape": (4, 4)},
        {"raw_gap": 4},
        {"dataset": "a"},
    ],
    ids=str,
)
def test_an_option_that_does_not_apply_is_named(tmp_path, option):
    np.save(tmp_path / "a.npy", FRAMES)
    tifffile.imwrite(tmp_path / "a.tif", FRAMES, imagej=True, metadata={"axes": "TYX"})
    others = write_sif(tmp_path / "a.sif", FRAMES), write_run(tmp_path / "run", FRAMES)
    for path in (tmp_path / "a.npy", tmp_path / "a.tif", *others):
        assert_reads(path, FRAMES, warning=f"--{next(iter(option)).replace('_', '-')} is ignored", **option)
    assert_reads(others[0], FRAMES, warning="--frame-axis is ignored", frame_axis=2)
