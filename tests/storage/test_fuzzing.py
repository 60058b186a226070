"""Damaged files give frames or a clear refusal, in bounded time and memory."""

import random
import re
import time
import tracemalloc

import pytest
import scipy.io
import tifffile

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.open import open_frames
from tests.storage.frame_files import asc_text, ramp, write_cam_control, write_run, write_sif, write_spool

FRAMES = ramp()
ODD_WORDS = [
    *(b"", b"0", b"-1", b"1", b"65536", b"2147483648", b"9" * 12, b"9" * 19, b"9" * 5000, b"1e308", b"1e999"),
    *(b"nan", b"NaN", b"0.5", b"null", b"true", b"[]", b"{}", b'"x"', b"[" * 5000, b"\0", b"\xff\xfe", b"\n"),
]


def mutated(contents, generator):
    for _ in range(generator.randint(1, 3)):
        place = generator.randrange(len(contents) + 1)
        words = list(re.finditer(rb"[\w.]+", contents))
        kind = generator.randrange(7)
        if kind == 0:
            contents = contents[:place]
        elif kind == 1:
            contents = contents[:place] + generator.randbytes(1) + contents[place + 1 :]
        elif kind == 2:
            contents = contents[:place] + contents[place + generator.randint(1, 40) :]
        elif kind == 3:
            contents = contents[:place] + contents[max(place - generator.randint(1, 40), 0) :]
        elif words:
            word = generator.choice(words)
            contents = contents[: word.start()] + generator.choice(ODD_WORDS) + contents[word.end() :]
    return contents


def target(folder, name):
    """The file to damage, which is also a way to open its input."""
    if name == "a.sif":
        return write_sif(folder / name, FRAMES[:2], flag=b"1\n" + b"             1122186\n" * 2)
    if name.endswith(".mat"):
        scipy.io.savemat(folder / name, {"a": FRAMES[:2].T}, do_compression=name == "compressed.mat")
        return folder / name
    if name == "a.tif":
        tifffile.imwrite(folder / name, FRAMES[:2], imagej=True, metadata={"axes": "TYX"})
        return folder / name
    if name == "a.asc":
        (folder / name).write_text(asc_text(FRAMES[:3]) + "Number in Kinetics Series: 3\n")
        return folder / name
    if name == "video_settings.dat":
        return write_cam_control(folder, FRAMES, missed=2).with_name(name)
    if name in ("run.json", "frames.npy", "frame_table.npy"):
        metadata = {"camera": {"pixel_size_um": 16, "settings": {"binning": 2}}, "analysis": {"rows": [1, 2]}}
        return write_run(folder, FRAMES, metadata=metadata, threshold_bits=600) / name
    return write_spool(folder / "spool", FRAMES) / name


def outcome(path, options=None):
    try:
        with open_frames(path, options) as stack:
            count = len(stack)
            assert stack.read(0, count).shape == (count, *stack.shape)
            table = stack.table(0, count)
            assert [len(column) for column in table] == [count] * 3
            assert (table.numbers[1:] > table.numbers[:-1]).all()
            assert stack.lost_frames >= 0
    except InputError as error:
        return error
    return None


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("a.sif", "a.asc", "acquisitionmetadata.ini", "Spooled files.sifx", "video_settings.dat"),
        *("run.json", "frames.npy", "frame_table.npy", "a.mat", "compressed.mat", "a.tif"),
    ],
)
def test_fuzzed(tmp_path, name):
    path = target(tmp_path, name)
    entry = tmp_path / "video.bin" if name == "video_settings.dat" else path
    assert refusals(path, entry, 250), "the damage never reached the parser"


def refusals(path, entry, seeds, mutate=mutated, options=None):
    original, refused = path.read_bytes(), 0
    assert outcome(entry, options) is None
    tracemalloc.start()
    try:
        for seed in range(seeds):
            path.write_bytes(mutate(original, random.Random(seed)))
            started = time.process_time()
            error = outcome(entry, options)
            assert time.process_time() - started < 1, seed
            assert tracemalloc.get_traced_memory()[1] < 2**25, seed
            if error:
                refused += 1
                assert "\n" not in str(error), seed
                # A slip in our own parsing would be worded as damage too.
                slips = (AssertionError, AttributeError, LookupError, MemoryError, Warning)
                assert not isinstance(error.__cause__, slips), (seed, error)
    finally:
        tracemalloc.stop()
    return refused
