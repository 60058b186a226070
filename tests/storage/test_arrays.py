"""NumPy, HDF5, MATLAB, FITS and raw files, and arrays in memory."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
import scipy.io
from astropy.io import fits

from pairscope.processing.common.errors import InputError
from pairscope.storage.npy_header import npy_header_bytes
from pairscope.storage.readers.arrays.memory import ArrayStack
from pairscope.storage.readers.open import open_frames
from pairscope.storage.stack import AmbiguousInputError
from tests.storage.frame_files import assert_reads, cut, ramp, read_all, table_of

FRAMES = ramp()


@pytest.mark.parametrize("dtype", ["<u2", ">u2", ">f4", "<i8", "u1"])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_npy_in_any_byte_order_memory_order_and_axis(tmp_path, dtype, order, axis):
    frames = FRAMES.astype(dtype)
    with (tmp_path / "光子 é.NPY").open("wb") as file:
        np.save(file, np.array(np.moveaxis(frames, 0, axis), order=order))
    assert_reads(tmp_path / "光子 é.NPY", frames, frame_axis=axis)


def test_npy_with_long_last_axis_warns_and_reads_either_way(tmp_path):
    frames = ramp(5000, 2, 3)
    np.save(tmp_path / "a.npy", np.ascontiguousarray(np.moveaxis(frames, 0, 2)))
    assert_reads(tmp_path / "a.npy", np.moveaxis(frames, 0, 2), warning="--frame-axis 2")
    assert_reads(tmp_path / "a.npy", frames, frame_axis=-1)


def test_one_bool_image_is_one_uint8_frame(tmp_path):
    image = FRAMES[0] % 2 == 0
    np.save(tmp_path / "a.npy", image)
    assert assert_reads(tmp_path / "a.npy", image[np.newaxis]).dtype == np.uint8
    assert ArrayStack(image).read(0, 1).dtype == np.uint8


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.zeros(5), r"shape \(5,\)"),
        (np.zeros((2, 2, 2, 2)), "shape"),
        (np.zeros((2, 2, 2), complex), "complex"),
        (np.full((2, 2), None), "objects"),
        (np.full((2, 2), "a"), "text"),
        (np.zeros((2, 0, 2)), "no pixels"),
    ],
)
def test_arrays_that_are_not_frames_are_refused(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=cause):
        open_frames(tmp_path / "a.npy")
    with pytest.raises(InputError, match=cause):
        ArrayStack(array)


def test_array_stack_hands_out_copies():
    frames = ramp()
    ArrayStack(frames).read(0, 2)[:] = 0
    np.testing.assert_array_equal(frames, FRAMES)


@pytest.mark.parametrize("shape", [(10**15, 4, 4), (4, 10**6, 10**6), (-1, 4, 4)])
def test_absurd_npy_header_is_refused(tmp_path, shape):
    (tmp_path / "a.npy").write_bytes(npy_header_bytes(shape, np.dtype("u2")) + bytes(1000))
    with pytest.raises(InputError, match="limit"):
        open_frames(tmp_path / "a.npy")


def test_truncated_npy(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, FRAMES)
    with open_frames(path) as stack:
        cut(path, -70)
        with pytest.raises(InputError, match="shorter"):
            stack.read(0, 7)
    assert_reads(path, FRAMES[:5], warning="5 of 7")
    np.save(path, np.asfortranarray(FRAMES))
    cut(path, -70)
    with pytest.raises(InputError, match="no whole frame"):
        open_frames(path)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz_choice_and_threads(tmp_path, save):
    frames = ramp(200)
    save(tmp_path / "a.npz", light=frames, dark=frames + 1, gain=3)
    with pytest.raises(AmbiguousInputError, match="--dataset") as question:
        open_frames(tmp_path / "a.npz")
    assert list(question.value.choices.values()) == ["light", "dark"]
    assert_reads(tmp_path / "a.npz", frames + 1, dataset="dark")
    save(tmp_path / "b.npz", frames=frames, gain=3)
    with open_frames(tmp_path / "b.npz") as stack, ThreadPoolExecutor(4) as pool:
        pieces = list(pool.map(lambda start: stack.read(start, start + 1), range(199, -1, -1)))
    np.testing.assert_array_equal(np.concatenate(pieces), frames[::-1])


def test_reading_a_long_file_leaves_nothing_resident(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        file.write(npy_header_bytes((8192, 128, 128), np.dtype("u2")))
        file.truncate(128 + 2**28)
    before = psutil.Process().memory_info().rss
    with open_frames(tmp_path / "a.npy") as stack:
        assert not any(stack.read(start, start + 64).any() for start in range(0, 8192, 64))
        assert psutil.Process().memory_info().rss - before < 2**25


def test_opening_npy_imports_no_other_file_library(tmp_path):
    np.save(tmp_path / "a.npy", FRAMES)
    script = (
        "import sys; from pairscope.storage.readers.open import open_frames; open_frames(sys.argv[1]);"
        "print(sorted({'astropy', 'tifffile', 'h5py', 'scipy', 'imagecodecs', 'hdf5plugin'}"
        " & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path / "a.npy"]).strip() == b"[]"


def test_hdf5_asks_for_dataset_and_axis(tmp_path):
    path, square = tmp_path / "a.h5", ramp(9, 4, 4)
    with h5py.File(path, "w") as file:
        file.create_dataset("camera/light", data=FRAMES.astype(">u2"), compression="gzip")
        file["last"] = np.moveaxis(square, 0, 2)
    with pytest.raises(AmbiguousInputError, match="--dataset"):
        open_frames(path)
    assert_reads(path, FRAMES, dataset="/camera/light")
    with pytest.raises(AmbiguousInputError, match="--frame-axis"):
        read_all(path, dataset="last")
    assert_reads(path, square, dataset="last", frame_axis=2)
    cut(path, -100)
    with pytest.raises(InputError, match="truncated"):
        open_frames(path)


def test_hdf5_frames_never_written_are_not_zeros(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        frames = file.create_dataset("frames", (9, 5, 6), "u2", chunks=(1, 5, 3))
        frames[:2], frames[4:7], frames[7, :, :3] = FRAMES[:2], FRAMES[4:], 1
        file.create_dataset("blank", (10**9, 512, 512), "u2", chunks=(1, 512, 512))
    stack = assert_reads(
        tmp_path / "a.h5", FRAMES[[0, 1, 4, 5, 6]], dataset="frames", warning="never written"
    )
    assert table_of(stack) == ([0, 1, 4, 5, 6], [0, 0, 2, 0, 0])
    with pytest.raises(InputError, match="never written"):
        read_all(tmp_path / "a.h5", dataset="blank")


@pytest.mark.parametrize("compressed", [False, True])
def test_matlab_v5(tmp_path, compressed):
    path = tmp_path / "a.mat"
    variables = {"gain": 3.0, "name": "text", "frames": np.moveaxis(FRAMES, 0, 2)}
    scipy.io.savemat(path, variables, do_compression=compressed)
    assert assert_reads(path, FRAMES).dtype == np.uint16
    cut(path, -40)
    frames, stack = read_all(path)
    np.testing.assert_array_equal(frames, FRAMES[:6])
    assert "6 of 7" in stack.warnings[0]
    scipy.io.savemat(path, {"frames": ramp(9, 4, 4)}, do_compression=compressed)
    with pytest.raises(AmbiguousInputError, match="--frame-axis"):
        open_frames(path)
    assert_reads(path, ramp(9, 4, 4), frame_axis=0)


def test_files_written_by_matlab_agree_with_scipy():
    folder = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"
    paths = [path for name in ("3dmatrix", "matrix") for path in folder.glob(f"test{name}_[67]*.mat")]
    if not paths:
        pytest.skip("this SciPy was installed without its test files")
    for path in paths:
        *_, array = scipy.io.loadmat(path, mat_dtype=True, spmatrix=False).values()
        assert assert_reads(path, np.moveaxis(np.atleast_3d(array), 2, 0)).dtype == np.float64
    with pytest.raises(InputError, match="complex"):
        read_all(next(folder.glob("testcomplex_7*.mat")), dataset="testcomplex")


def test_matlab_v73_has_its_axes_reversed(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["frames"] = FRAMES.swapaxes(1, 2)
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_reads(tmp_path / "a.mat", FRAMES)


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "u4", "f4"])
def test_fits_cube(tmp_path, dtype):
    frames = (FRAMES.astype(int) * 57).astype(dtype)
    cards = fits.Header({"HEAD": "DU897", "EXPOSURE": 0.005, "GAIN": 300, "HBIN": 2, "VBIN": 1})
    fits.writeto(tmp_path / "a.FITS", frames, cards)
    stack = assert_reads(tmp_path / "a.FITS", frames)
    assert stack.dtype == dtype
    assert (stack.header.exposure_s, stack.header.em_gain, stack.header.binning) == (0.005, 300, (1, 2))
    cut(tmp_path / "a.FITS", 2880 + frames[:3].nbytes + 1)
    assert_reads(tmp_path / "a.FITS", frames[:3], warning="3 of 7")


def test_fits_scaling_and_extensions(tmp_path):
    scaled = fits.PrimaryHDU(FRAMES / 2 + 10)
    scaled.scale("int16", bscale=0.5, bzero=10)
    scaled.writeto(tmp_path / "a.fits")
    assert_reads(tmp_path / "a.fits", FRAMES / 2 + 10)
    fits.HDUList([fits.PrimaryHDU(), *map(fits.ImageHDU, FRAMES)]).writeto(tmp_path / "b.fits")
    with pytest.raises(AmbiguousInputError, match="--dataset"):
        open_frames(tmp_path / "b.fits")
    assert_reads(tmp_path / "b.fits", FRAMES, dataset="all")
    assert_reads(tmp_path / "b.fits", FRAMES[2:3], dataset="3")


def test_raw_needs_its_layout_stated(tmp_path):
    path = tmp_path / "a.xyz"
    path.write_bytes(b"start" + b"gap".join(frame.astype(">u2").tobytes() for frame in FRAMES))
    with pytest.raises(AmbiguousInputError, match=r"--raw-shape.*--raw-dtype") as question:
        read_all(path, raw_shape=(5, 6))
    assert question.value.option == "raw_shape"
    layout = {"raw_shape": (5, 6), "raw_dtype": ">u2", "raw_offset": 5, "raw_gap": 3}
    assert_reads(path, FRAMES, **layout)
    cut(path, -1)
    assert_reads(path, FRAMES[:6], warning="59 bytes after", **layout)
    with pytest.raises(InputError, match="not a pixel type"):
        read_all(path, raw_shape=(5, 6), raw_dtype="word")


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".sif", ".asc", ".fits", ".h5", ".mat", ".tif"])
@pytest.mark.parametrize("contents", [b"", b"not frames at all\n" * 50])
def test_a_wrong_file_is_refused_by_name(tmp_path, suffix, contents):
    (tmp_path / f"wrong{suffix}").write_bytes(contents)
    with pytest.raises(InputError, match=f"wrong{suffix}"):
        open_frames(tmp_path / f"wrong{suffix}")
