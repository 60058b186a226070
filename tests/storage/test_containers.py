"""Frames within MATLAB's structs and cells, one array to a frame, and which axis is time."""

from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tifffile

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers import checks
from pairscope.storage.readers.arrays import matlab
from pairscope.storage.readers.open import open_frames
from pairscope.storage.stack import AmbiguousInputError
from tests.storage.frame_files import assert_reads, cut, ramp, read_all, table_of
from tests.storage.lab_files import beam, cell, write_matlab_73

FRAMES = ramp(12, 8, 10)
LAST, DARK = np.moveaxis(FRAMES, 0, 2), FRAMES[0] // 2
every_version = pytest.mark.parametrize(
    "save",
    [scipy.io.savemat, partial(scipy.io.savemat, do_compression=True), write_matlab_73],
    ids=["v6", "v7", "v7.3"],
)


def structs(frames):
    made = np.empty((1, len(frames)), [("cdata", object), ("time", object)])
    for index, frame in enumerate(frames):
        made[0, index] = frame, np.array([[0.1 * index]])
    return made


def write_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)
    return path


@every_version
@pytest.mark.parametrize(
    "frames",
    [
        {"frames": LAST, "t": np.arange(12.0)},
        {"camera": {"roi": np.ones((2, 2)), "video": LAST}},
        cell(FRAMES),
        cell(FRAMES, (12, 1)),
        cell([DARK, LAST]),
        {"shots": cell(FRAMES)},
        cell([{"image": frame} for frame in FRAMES]),
        structs(FRAMES),
        LAST[:, :, np.newaxis],
    ],
    ids=range(9),
)
def test_matlab_frames_are_found_beside_a_dark_image(tmp_path, save, frames):
    save(tmp_path / "a.mat", {"dark": DARK, "s": frames})
    assert table_of(assert_reads(tmp_path / "a.mat", FRAMES)) == (list(range(12)), [0] * 12)
    assert_reads(tmp_path / "a.mat", DARK[np.newaxis], dataset="dark")


@every_version
@pytest.mark.parametrize(
    ("variables", "choice"),
    [
        ({"darks": LAST // 2, "s": {"lit": LAST}}, "s.lit"),
        ({"darks": LAST[..., :3], "f": cell(FRAMES)}, "f{#}"),
        ({"f": cell([each for frame in FRAMES for each in (DARK, frame)], (2, 12))}, "f{2,#}"),
        ({"f": cell([LAST[..., :6], LAST[..., 6:]])}, "f{#}"),
    ],
)
def test_matlab_asks_between_rivals(tmp_path, save, variables, choice):
    save(tmp_path / "a.mat", variables)
    with pytest.raises(AmbiguousInputError) as question:
        open_frames(tmp_path / "a.mat")
    assert choice in question.value.choices.values()
    assert_reads(tmp_path / "a.mat", FRAMES, dataset=choice)


@every_version
def test_an_empty_cell_is_a_lost_frame(tmp_path, save):
    save(tmp_path / "a.mat", {"f": cell([*FRAMES[:4], np.empty((0, 0)), *FRAMES[5:]])})
    stack = assert_reads(tmp_path / "a.mat", np.delete(FRAMES, 4, 0), warning="between f{4} and f{6}")
    assert stack.lost_frames == 1


@every_version
def test_frames_nested_beyond_the_limit_do_not_leave_the_dark_to_be_read(tmp_path, save):
    nested = LAST
    for _ in range(checks.MAX_NESTING + 1):
        nested = {"a": nested}
    save(tmp_path / "a.mat", {"dark": DARK, "s": nested})
    with pytest.raises(AmbiguousInputError, match="limit of 32 levels"):
        open_frames(tmp_path / "a.mat")


def test_frames_that_cannot_be_read_do_not_leave_the_dark_to_be_read(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"dark": DARK, "f": cell(list(map(scipy.sparse.csc_array, FRAMES)))})
    np.savez(tmp_path / "a.npz", dark=DARK, frames=cell(FRAMES))
    write_hdf5(tmp_path / "a.h5", dark=DARK, data=h5py.ExternalLink("b.h5", "frames"))
    for name, cause in {"a.mat": "sparse", "a.npz": "pickled", "a.h5": r"b\.h5, which is missing"}.items():
        with pytest.raises(AmbiguousInputError, match=cause):
            open_frames(tmp_path / name)
    write_hdf5(tmp_path / "b.h5", frames=FRAMES)
    assert_reads(tmp_path / "a.h5", FRAMES)


def test_frames_in_a_matlab_object_do_not_leave_the_dark_to_be_read(tmp_path):
    write_matlab_73(tmp_path / "a.mat", {"dark": DARK, "table": np.ones((1, 6), "u4")})
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        file["table"].attrs["MATLAB_object_decode"] = 3
        file["#refs#/values"] = FRAMES
    with pytest.raises(AmbiguousInputError, match="objects"):
        open_frames(tmp_path / "a.mat")


def test_a_truncated_cell_gives_its_whole_frames(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"f": cell(FRAMES)})
    cut(tmp_path / "a.mat", -300)
    assert_reads(tmp_path / "a.mat", FRAMES[:10], warning="truncated")


def test_limits_on_size(tmp_path, monkeypatch):
    scipy.io.savemat(
        tmp_path / "a.mat", {f"f{n}": frame for n, frame in enumerate(FRAMES)}, do_compression=True
    )
    np.savez(tmp_path / "a.npz", *FRAMES)
    write_matlab_73(tmp_path / "b.mat", {"f": cell(FRAMES)})
    monkeypatch.setattr(matlab, "MAX_LOADED_BYTES", FRAMES.nbytes // 2)
    monkeypatch.setattr(checks, "MAX_ARRAYS", 11)
    for name in ("a.mat", "a.npz", "b.mat"):
        with pytest.raises(InputError, match="limit"):
            open_frames(tmp_path / name)


def test_structs_and_cells_written_by_matlab_agree_with_scipy():
    folder = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"
    fields = {
        "cell": ("testcell{4}", lambda value: value[0, 3]),
        "cellnest": ("testcellnest{2}{3}{2}", lambda value: value[0, 1][0, 2][0, 1]),
        "struct": ("teststruct.doublefield", lambda value: value[0, 0]["doublefield"]),
        "structarr": ("teststructarr(1).two", lambda value: value[0, 0]["two"]),
    }
    paths = [(path, kind) for kind in fields for path in folder.glob(f"test{kind}_[67]*.mat")]
    if not paths:
        pytest.skip("this SciPy was installed without its test files")
    for path, kind in paths:
        name, pick = fields[kind]
        assert_reads(
            path, pick(scipy.io.loadmat(path, spmatrix=False)[f"test{kind}"])[np.newaxis], dataset=name
        )


@pytest.mark.parametrize("name", ["frame_{}", "frames/{:04d}", "scan{}/image", "{}"])
@pytest.mark.parametrize("shape", [(8, 10), (1, 8, 10), (8, 10, 1)])
def test_one_hdf5_dataset_to_a_frame(tmp_path, name, shape):
    arrays = {name.format(index): frame.reshape(shape) for index, frame in enumerate(FRAMES)}
    assert_reads(write_hdf5(tmp_path / "a.h5", dark=DARK, **arrays), FRAMES)
    del arrays[name.format(3)]
    stack = assert_reads(write_hdf5(tmp_path / "a.h5", **arrays), np.delete(FRAMES, 3, 0), warning="missing")
    assert (stack.lost_frames, stack.table(3, 4).numbers[0]) == (1, 4)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_one_npz_array_to_a_frame(tmp_path, save):
    save(tmp_path / "a.npz", *FRAMES)
    assert_reads(tmp_path / "a.npz", FRAMES)
    save(tmp_path / "b.npz", **{f"t_{0.25 * index}": frame for index, frame in enumerate(FRAMES)})
    assert assert_reads(tmp_path / "b.npz", FRAMES, warning="order of their names").lost_frames == 0
    save(tmp_path / "c.npz", DARK, FRAMES[0])
    with pytest.raises(AmbiguousInputError, match="arr_1"):
        open_frames(tmp_path / "c.npz")


@pytest.mark.parametrize(
    "array",
    [FRAMES[:, None], FRAMES[..., None], FRAMES[None], FRAMES[:, None, None, ..., None], LAST[:, :, None]],
    ids=lambda array: str(array.shape),
)
def test_axes_of_length_one(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    assert_reads(tmp_path / "a.npy", FRAMES)
    assert_reads(write_hdf5(tmp_path / "a.h5", d=array), FRAMES, frame_axis=array.shape.index(12))
    assert_reads(tmp_path / "a.h5", FRAMES)


@pytest.mark.parametrize("shape", [(20, 128, 256), (100, 10, 20), (40, 16, 16)])
def test_time_last_is_told_from_the_values_or_asked_for(tmp_path, shape):
    frames = beam(*shape)
    np.save(tmp_path / "a.npy", np.moveaxis(frames, 0, 2))
    for path in (write_hdf5(tmp_path / "a.h5", d=np.moveaxis(frames, 0, 2)), tmp_path / "a.npy"):
        assert_reads(path, frames, warning="time is axis 2")
    scipy.io.savemat(tmp_path / "a.mat", {"d": frames}, do_compression=True)
    assert_reads(tmp_path / "a.mat", frames, warning="time is axis 0")
    noise = np.random.default_rng(0).random(shape)
    with pytest.raises(AmbiguousInputError, match="--frame-axis"):
        open_frames(write_hdf5(tmp_path / "a.h5", d=np.moveaxis(noise, 0, 2)))
    assert_reads(tmp_path / "a.h5", noise, frame_axis=2)


@pytest.mark.parametrize("shape", [(60, 40, 50), (200, 16, 128)])
def test_values_that_contradict_a_plain_shape_raise_the_question(tmp_path, shape):
    frames = beam(*shape)
    assert_reads(write_hdf5(tmp_path / "a.h5", d=frames), frames)
    with pytest.raises(AmbiguousInputError, match="--frame-axis"):
        open_frames(write_hdf5(tmp_path / "a.h5", d=np.moveaxis(frames, 0, 2)))


def test_even_light_in_a_shape_that_fits_either_way_gets_a_warning(tmp_path):
    frames = np.random.default_rng(0).poisson(5, (100, 78, 130))
    write_hdf5(tmp_path / "a.h5", d=(stored := np.moveaxis(frames, 0, 2)))
    assert_reads(tmp_path / "a.h5", stored, warning="--frame-axis 2")
    assert_reads(tmp_path / "a.h5", frames, frame_axis=2)


def test_an_array_of_another_size_is_not_dropped_silently(tmp_path):
    np.savez(tmp_path / "a.npz", *FRAMES, DARK[1:])
    assert_reads(tmp_path / "a.npz", FRAMES, warning="such as arr_12")


def test_a_tiff_saved_with_time_last_is_pointed_out(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", array := ramp(16, 16, 5))
    assert_reads(tmp_path / "a.tif", array, warning="time last")


def test_a_flickering_lamp_does_not_turn_time_into_an_image_axis(tmp_path):
    flicker = np.random.default_rng(1).uniform(0.7, 1.3, (20, 1, 1))
    frames = beam(20, 16, 200) * flicker
    assert_reads(write_hdf5(tmp_path / "a.h5", d=frames), frames)


@pytest.mark.parametrize(
    "way", ["YXT", b"y:x:time", ["y", "x", "frame"], "labels", "scales", "nexus"], ids=str
)
def test_axis_labels_say_which_is_time(tmp_path, way):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        dataset = file.create_dataset("entry/d", data=LAST)
        if way == "labels":
            for axis, label in zip(dataset.dims, ("y (px)", "x (px)", "Time [s]"), strict=True):
                axis.label = label
        elif way == "scales":
            file.create_dataset("time", data=np.arange(12)).make_scale()
            dataset.dims[2].attach_scale(file["time"])
        elif way == "nexus":
            file["entry"].attrs["axes"] = [".", ".", "time"]
        else:
            dataset.attrs["axes"] = way
    assert_reads(tmp_path / "a.h5", FRAMES)


def test_labelled_channels_are_asked_for(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        dataset = file.create_dataset("d", (12, 2, 8, 10), "u2", chunks=(1, 1, 8, 10))
        dataset.attrs["axes"] = "tcyx"
        dataset[:5, 0], dataset[:, 1] = DARK, FRAMES
    with pytest.raises(AmbiguousInputError, match="--channel"):
        open_frames(tmp_path / "a.h5")
    assert_reads(tmp_path / "a.h5", FRAMES, channel=1)
    assert len(read_all(tmp_path / "a.h5", channel=0)[0]) == 5
