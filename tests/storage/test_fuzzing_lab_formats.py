"""The seeded fuzzing of `test_fuzzing`, for containers, sets and compressed files."""

import gzip
import struct
import zlib
from functools import partial

import h5py
import hdf5plugin
import numpy as np
import pytest
import scipy.io
import tifffile
from astropy.io import fits
from imagecodecs import png_encode

from pairscope.storage.readers.open import open_frames
from tests.storage.frame_files import ramp
from tests.storage.lab_files import cell, write_matlab_73, write_ndtiff, write_ome_set, write_spe2, write_spe3
from tests.storage.test_fuzzing import mutated, refusals

FRAMES = ramp(4)
NESTED = {"s": {"f": cell(FRAMES), "t": np.arange(4.0)}}
SEEDS = 60


def overwritten(contents, generator, places=None):
    """Keeps every offset, so that the damage gets past the first check of a binary format."""
    changed = bytearray(contents)
    for _ in range(generator.randint(1, 3)):
        changed[generator.choice(places or range(len(changed)))] = generator.choice([0, 1, 127, 255, 57])
    return bytes(changed)


def either(contents, generator):
    return generator.choice([mutated, overwritten])(contents, generator)


def within_gzip(contents, generator):
    return gzip.compress(either(gzip.decompress(contents), generator), 1)


def within_matlab(contents, generator):
    packed = zlib.compress(either(zlib.decompress(contents[136:]), generator))
    return contents[:128] + struct.pack("<II", 15, len(packed)) + packed


def in_the_fields(contents, generator):
    return overwritten(contents, generator, [at for at, byte in enumerate(contents) if byte not in b"\0 "])


def write(path):
    match path.name:
        case "nested.mat" | "packed.mat":
            scipy.io.savemat(path, NESTED, do_compression=path.name == "packed.mat")
        case "v73.mat":
            write_matlab_73(path, NESTED)
        case "frames.h5":
            with h5py.File(path, "w") as file:
                file.update({f"frame_{index}": frame for index, frame in enumerate(FRAMES)})
        case "blosc.h5" | "bitshuffle.h5":
            packing = hdf5plugin.Blosc() if path.name == "blosc.h5" else hdf5plugin.Bitshuffle()
            with h5py.File(path, "w") as file:
                file.create_dataset("d", data=ramp(2, 15, 31), chunks=(2, 15, 31), **packing)
        case "lzw.tif" | "zstd.tif":
            tifffile.imwrite(path, FRAMES[:2], compression=path.stem)
        case "frames.npz":
            np.savez_compressed(path, *FRAMES)
        case "a.fits.gz":
            fits.writeto(path, FRAMES)
        case "a.fz":
            fits.CompImageHDU(FRAMES).writeto(path)
        case "a.png":
            path.write_bytes(png_encode(FRAMES[0]))
        case "2.spe":
            write_spe2(path, FRAMES)
        case "3.spe":
            write_spe3(path, [FRAMES], [1, 2, 4, 5])
        case "a_NDTiffStack.tif":
            write_ndtiff(path, [({"time": t}, frame) for t, frame in enumerate(FRAMES)], indexed=0)
        case "set.companion.ome":
            write_ome_set(path.parent, FRAMES[:2], path.name)
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "mutate"),
    [
        *((name, either) for name in ("nested.mat", "packed.mat", "frames.npz", "a.fits.gz", "a.png")),
        *((name, either) for name in ("3.spe", "a_NDTiffStack.tif", "set.companion.ome")),
        *((name, in_the_fields) for name in ("2.spe", "a.fz", "v73.mat", "frames.h5")),
        ("packed.mat", within_matlab),
        ("a.fits.gz", within_gzip),
    ],
)
def test_fuzzed(tmp_path, name, mutate):
    path = write(tmp_path / name)
    assert refusals(path, path, SEEDS, mutate), "the damage never reached the parser"


@pytest.mark.parametrize("name", ["blosc.h5", "bitshuffle.h5", "lzw.tif", "zstd.tif"])
def test_fuzzed_compressed_pixels(tmp_path, name):
    path = write(tmp_path / name)
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            start = file["d"].id.get_chunk_info(0).byte_offset
    else:
        with tifffile.TiffFile(path) as tiff:
            start = tiff.pages.first.dataoffsets[0]
    mutate = partial(overwritten, places=range(start, start + 24))
    assert refusals(path, path, SEEDS // 2, mutate), "the damage never reached the decoder"


def test_fuzzed_ndtiff_index(tmp_path):
    images = [({"time": t, "channel": "a"}, frame) for t, frame in enumerate(FRAMES)]
    path = write_ndtiff(tmp_path / "a_NDTiffStack.tif", images, stated=False)
    index = tmp_path / "NDTiff.index"
    whole = index.read_bytes()
    refusals(index, path, SEEDS, either)
    index.write_bytes(whole[:-5])
    with open_frames(path) as stack:
        assert (len(stack), "not in NDTiff.index" in stack.warnings[0]) == (3, True)
