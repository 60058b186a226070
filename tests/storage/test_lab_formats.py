"""Compressed files, PNG, SPE, one-bit frames, and the formats that are only named."""

import gzip
import pickle
import subprocess
import sys
import tracemalloc
import zlib
from concurrent.futures import ThreadPoolExecutor

import h5py
import hdf5plugin
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers import inflating
from pairscope.storage.readers.open import open_frames
from pairscope.storage.stack import AmbiguousInputError
from tests.storage.frame_files import assert_reads, cut, ramp, read_all, table_of, write_run
from tests.storage.lab_files import cell, write_spe2, write_spe3

FRAMES = ramp(12, 8, 10)


@pytest.mark.parametrize("compression", ["lzw", "zstd", "packbits", "lzma"])
def test_compressed_tiff(tmp_path, compression):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES, compression=compression)
    assert_reads(tmp_path / "a.tif", FRAMES)


def test_hdf5_plugins_load_only_for_a_file_that_needs_them(tmp_path):
    filters = [{"compression": "gzip"}, hdf5plugin.Blosc(), hdf5plugin.Bitshuffle(), hdf5plugin.Zstd()]
    paths = [tmp_path / f"{name}.h5" for name in "abcd"]
    for path, packing in zip(paths, filters, strict=True):
        with h5py.File(path, "w") as file:
            file.create_dataset("d", data=ramp(12, 32, 40), chunks=(1, 32, 40), **packing)
    script = (
        "import sys; from pairscope.storage.readers.open import open_frames\n"
        "for path in sys.argv[1:]: print(open_frames(path).read(0, 12).sum(), 'hdf5plugin' in sys.modules)"
    )
    lines = subprocess.check_output([sys.executable, "-c", script, *paths], text=True).splitlines()
    assert lines == [f"{ramp(12, 32, 40).sum()} {loaded}" for loaded in (False, True, True, True)]


def test_an_unknown_hdf5_filter_is_named_on_opening(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        dataset = file.create_dataset("d", (1, 8, 10), "u2", compression=40000, allow_unknown_filter=True)
        dataset.id.write_direct_chunk((0, 0, 0), b"packed")
    with pytest.raises(InputError, match="filter 40000"):
        open_frames(tmp_path / "a.h5")


@pytest.mark.parametrize("name", ["a.fits.gz", "a.FIT.GZ", "a.gz", "a.fits"])
def test_gzipped_fits(tmp_path, name):
    fits.writeto(tmp_path / "plain.fits", FRAMES[:, np.newaxis])
    plain = (tmp_path / "plain.fits").read_bytes()
    (tmp_path / name).write_bytes(gzip.compress(plain[:3000]) + gzip.compress(plain[3000:]))
    assert_reads(tmp_path / name, FRAMES)
    (tmp_path / name).write_bytes(gzip.compress(plain, 0)[: 15 + 2880 + 5 * 160 + 7])
    assert_reads(tmp_path / name, FRAMES[:5], warning="5 of 12")
    (tmp_path / name).write_bytes(gzip.compress(plain, 0).replace(plain[3000:3008], bytes(8)))
    with pytest.raises(InputError, match="damaged"):
        open_frames(tmp_path / name)


def test_gzipped_fits_is_read_in_any_order_without_being_loaded(tmp_path, monkeypatch):
    monkeypatch.setattr(inflating, "_MARK_EVERY_BYTES", 2**21)
    frames = np.broadcast_to(np.arange(200, dtype="u2")[:, None, None], (200, 256, 256))
    fits.writeto(tmp_path / "a.fits", frames.copy())
    (tmp_path / "a.fits.gz").write_bytes(gzip.compress((tmp_path / "a.fits").read_bytes(), 1))
    tracemalloc.start()
    with open_frames(tmp_path / "a.fits.gz") as stack, ThreadPoolExecutor(2) as pool:
        order = [199, 3, 120, 119, 60, 198, 0]
        assert list(pool.map(lambda at: np.unique(stack.read(at, at + 1)).item(), order)) == order
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < frames.size * 2 / 3


def test_gzipped_fits_that_claims_too_much_is_not_unpacked(tmp_path):
    cards = {"SIMPLE": True, "BITPIX": 16, "NAXIS": 3, "NAXIS1": 1024, "NAXIS2": 1024, "NAXIS3": 10**6}
    (tmp_path / "a.fits.gz").write_bytes(gzip.compress(fits.Header(cards).tostring().encode()))
    with pytest.raises(InputError, match="limit"):
        open_frames(tmp_path / "a.fits.gz")


@pytest.mark.parametrize("kind", ["RICE_1", "GZIP_1", "GZIP_2", "HCOMPRESS_1"])
@pytest.mark.parametrize("dtype", ["u2", "i4"])
def test_tile_compressed_fits(tmp_path, kind, dtype):
    unit = fits.CompImageHDU(FRAMES.astype(dtype), fits.Header({"EXPOSURE": 0.5}), compression_type=kind)
    unit.writeto(tmp_path / "a.fits.fz")
    stack = assert_reads(tmp_path / "a.fits.fz", FRAMES)
    assert (stack.dtype, stack.header.exposure_s) == (dtype, 0.5)
    cut(tmp_path / "a.fits.fz", -2881)
    with pytest.raises(InputError, match=r"truncated|cut short"):
        open_frames(tmp_path / "a.fits.fz")


def test_tiles_that_were_rounded_say_so(tmp_path):
    fits.CompImageHDU(np.random.default_rng(0).random((8, 10), "f4")).writeto(tmp_path / "a.fz")
    assert_reads(tmp_path / "a.fz", fits.getdata(tmp_path / "a.fz")[np.newaxis], warning="with loss")


@pytest.mark.parametrize("mode", ["I;16", "L", "1", "LA", "RGB", "RGBA", "P"])
def test_a_folder_of_grey_pngs(tmp_path, mode):
    frames = FRAMES if mode == "I;16" else FRAMES % 2 == 0 if mode == "1" else FRAMES.astype("u1")
    for index, frame in enumerate(frames):
        Image.fromarray(frame).convert(mode).save(tmp_path / f"f{index}.png")
    assert_reads(tmp_path, frames)
    cut(tmp_path / "f11.png", -20)
    assert_reads(tmp_path, frames[:11], warning="f11.png")


def test_pngs_in_colour_are_refused_and_a_preview_is_passed_over(tmp_path):
    Image.fromarray(ramp(8, 10, 3, "u1")).save(tmp_path / "preview.png")
    with pytest.raises(InputError, match="colour"):
        open_frames(tmp_path)
    np.save(tmp_path / "dark.npy", FRAMES)
    assert_reads(tmp_path, FRAMES)
    for index, frame in enumerate(FRAMES):
        Image.fromarray(frame).save(tmp_path / f"f{index}.png")
    with pytest.raises(AmbiguousInputError, match=r"f#\.png"):
        open_frames(tmp_path)


@pytest.mark.parametrize("dtype", ["u1", "<u2", "<i2", "<i4", "<u4", "<f4", "<f8"])
def test_spe_2(tmp_path, dtype):
    frames = FRAMES.astype(dtype)
    stack = assert_reads(write_spe2(tmp_path / "a.SPE", frames), frames)
    assert (stack.dtype, stack.header.exposure_s) == (dtype, 0.02)
    assert_reads(tmp_path / "a.SPE", frames, raw_shape=(8, 10), raw_dtype=dtype, raw_offset=4100)
    cut(tmp_path / "a.SPE", -1)
    assert_reads(tmp_path / "a.SPE", frames[:11], warning="11 of 12")


def test_spe_3_with_regions_times_and_lost_frames(tmp_path):
    path = write_spe3(tmp_path / "a.spe", [FRAMES[:4, :3], FRAMES[:4]], [1, 2, 5, 6])
    with pytest.raises(AmbiguousInputError, match="--dataset"):
        open_frames(path)
    stack = assert_reads(path, FRAMES[:4], dataset="1", warning="skip 2")
    assert (table_of(stack), stack.lost_frames) == (([0, 1, 4, 5], [0, 0, 2, 0]), 2)
    assert stack.table(0, 4).times_s.tolist() == [0, 0.02, 0.08, 0.1]
    header = stack.header
    assert (header.camera, header.exposure_s, header.em_gain, header.binning) == ("ProEM", 0.005, 300, (1, 2))
    cut(write_spe3(path, [FRAMES], range(12)), 4100 + 176 * 5)
    assert_reads(path, FRAMES[:5], warning="truncated")


@pytest.mark.parametrize(("name", "order"), [("bit", "big"), ("1bit", "big"), ("bit-lsb", "little")])
@pytest.mark.parametrize("columns", [64, 13])
def test_one_bit_a_pixel(tmp_path, name, order, columns):
    frames = np.random.default_rng(0).integers(0, 2, (6, 32, columns), "u1")
    np.packbits(frames, -1, order).tofile(tmp_path / "a.bin")
    assert assert_reads(tmp_path / "a.bin", frames, raw_shape=(32, columns), raw_dtype=name).dtype == "u1"


def test_the_end_mark_of_a_spad_file_is_no_lost_frame(tmp_path):
    frames = np.random.default_rng(0).integers(0, 2, (6, 512, 64), "u1")
    for index, part in enumerate(np.split(frames, 3)):
        (tmp_path / f"RAW{index:05d}.bin").write_bytes(np.packbits(part).tobytes() + b"DONE")
    layout = {"raw_shape": (512, 64), "raw_dtype": "bit"}
    assert assert_reads(tmp_path, frames, **layout).lost_frames == 0
    cut(tmp_path / "RAW00000.bin", -100)
    assert read_all(tmp_path, **layout)[1].lost_frames == 1


@pytest.mark.parametrize(
    ("name", "contents", "cause"),
    [
        ("a.dcimg", bytes(99), "DCIMG"),
        ("renamed.dat", b"DCIMG\0\0\0" + bytes(99), "DCIMG"),
        ("a.tpx3", b"TPX3" + bytes(99), "Timepix"),
        ("a.t3pa", b"Index\tMatrix Index\tToA\tToT\n", "Timepix"),
        ("zarr.json", b"{}", "Zarr"),
        (".zarray", b"{}", "Zarr"),
        ("a.pkl", pickle.dumps(FRAMES), "pickled"),
        ("dumped.npy", pickle.dumps(FRAMES, 2), "pickled"),
        ("a.spc3", b"MPD\xff\4\0\0\0", "SPC3"),
        ("a.npy.gz", gzip.compress(b"\x93NUMPY"), "unpack"),
        ("a.jpg", zlib.compress(b"picture"), "JPEG"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_known_format_is_named_and_not_offered_the_raw_options(tmp_path, name, contents, cause):
    (tmp_path / name).write_bytes(contents)
    for path in (tmp_path / name, tmp_path):
        with pytest.raises(InputError, match=f"does not read .*{cause}") as refusal:
            open_frames(path)
        assert not isinstance(refusal.value, AmbiguousInputError)
        assert "--raw" not in str(refusal.value)


def test_a_pickle_is_never_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    np.save(tmp_path / "a.npy", cell([Trap()]))
    np.savez(tmp_path / "a.npz", frames=cell([Trap()]))
    for name in ("a.npy", "a.npz"):
        with pytest.raises(InputError, match=r"pickled.*numpy\.save"):
            open_frames(tmp_path / name)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("note", "encoding"),
    [
        ("-5 °C, 13 µm, é", "cp1252"),
        ("шум", "cp1251"),
        ("表示 ソ", "shift_jis"),
        ("功", "big5"),
        ("癨", "gbk"),
    ],
)
def test_a_note_in_a_legacy_code_page(tmp_path, note, encoding):
    path = write_run(tmp_path / "run", FRAMES, metadata={"notes": f"BBO {note}"}) / "run.json"
    path.write_bytes(path.read_text("utf-8").encode(encoding))
    assert assert_reads(path, FRAMES, warning="UTF-8").header.notes.startswith("BBO ")
