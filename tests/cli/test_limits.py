"""Inputs that are too large, and text that a terminal would obey."""

import json
import logging
import re
import struct
import subprocess
import sys
import zlib
from contextlib import closing
from pathlib import Path

import imagecodecs
import numpy as np
import pytest

from pairscope.app import api
from pairscope.app.control.session import Session
from pairscope.app.system.log import log, report
from pairscope.storage.npy_header import npy_header_bytes
from pairscope.storage.readers.open import open_frames
from tests.storage.frame_files import write_run

FRAMES = np.random.default_rng(0).integers(480, 520, (70, 16, 20), "u2")
CODES = "\x1b]0;title\x07\x9b2J\r\u202e"


def write_blank(name, shape):
    """Sparse, where the file system can."""
    with Path(name).open("wb") as file:
        file.write(npy_header_bytes(shape, np.dtype("u1")))
        file.truncate(file.tell() + int(np.prod(shape)))


@pytest.mark.parametrize(("side", "cause"), [(60_000, "beyond the limit"), (8000, "the frames are 16 × 20")])
def test_a_mask_s_size_is_checked_before_it_is_unpacked(pairscope, side, cause):
    np.save("frames.npy", FRAMES)
    picture = bytearray(imagecodecs.png_encode(np.zeros((16, 20), "u1")))
    picture[16:24] = struct.pack(">II", side, side)
    picture[29:33] = struct.pack(">I", zlib.crc32(picture[12:29]))
    Path("m.png").write_bytes(picture)
    pairscope("analyze frames.npy --mask m.png").assert_refused(cause)


@pytest.mark.parametrize(
    ("side", "piece", "count"), [(16, "1,2\n", 2**19), (512, "1,2\n", 2**21 + 1), (512, "1,", 2**21)]
)
def test_a_mask_s_text_is_bounded_by_the_frame(pairscope, side, piece, count):
    write_blank("frames.npy", (2, side, side))
    Path("m.txt").write_text(piece * count)
    pairscope("analyze frames.npy --mask m.txt").assert_refused(f"too large for a mask of {side} × {side}")


def test_frames_too_large_for_the_memory_are_refused_before_they_are_read(pairscope, monkeypatch):
    monkeypatch.setattr("pairscope.processing.common.free_memory.memory_available", lambda: 2 * 10**9)
    write_blank("frames.npy", (2, 8192, 8192))
    for command in ("analyze", "calibrate"):
        pairscope(f"{command} frames.npy").assert_refused("frames of 8192 × 8192 need at least")
    with closing(Session()) as session, pytest.raises(api.InputError, match="need at least"):
        session.replay(open_frames("frames.npy")).result()
    write_blank("frames.npy", (2, 2400, 2400))
    pairscope("analyze frames.npy").assert_refused("choose a crop")
    assert pairscope("analyze frames.npy --crop 0 0 16 20 --json").json["shape"] == [16, 20]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_a_cap_on_the_process_counts_as_free_memory():
    program = (
        "import resource; from pairscope.processing.common.free_memory import memory_available, psutil;"
        "resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**8,) * 2);"
        "print(memory_available())"
    )
    assert 0 < int(subprocess.check_output([sys.executable, "-c", program])) <= 10**8


def test_memory_that_runs_out_all_the_same_gives_one_line(pairscope, monkeypatch, caplog):
    def exhaust(*_, **__):
        raise MemoryError

    np.save("frames.npy", FRAMES)
    monkeypatch.setattr("pairscope.app.batch.analysis.learn_defect_filter", exhaust)
    pairscope("analyze frames.npy").assert_refused("not enough memory")
    report(MemoryError())
    assert ("not enough memory" in caplog.text, caplog.records[-1].exc_info) == (True, None)


def assert_harmless(text):
    assert r"\x1b]0;title\x07\x9b2J" in text
    assert not re.search("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]", text)


def test_control_codes_in_a_file_are_spelt_out(pairscope):
    run = write_run(Path("run"), FRAMES, metadata={"notes": CODES, "camera": {"name": CODES}})
    text = (run / "run.json").read_text("utf-8")
    (run / "run.json").write_text(
        text.replace('"write_error": null', f'"write_error": {json.dumps(CODES)}'), "utf-8"
    )
    for command in ("info run", "analyze run --explain --out r.h5", "info r.h5"):
        outcome = pairscope(command)
        assert_harmless(outcome.out + outcome.err)
    assert_harmless(repr(api.load_result("r.h5")))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no control codes in names")
def test_control_codes_in_a_name_are_spelt_out(pairscope):
    name = CODES.replace("\r", "")
    np.save(f"{name}.npy", FRAMES)
    for command in (f"info {name}", f"info {name}.npy --channel 1", f"convert {name}.npy {name}.h5"):
        outcome = pairscope(command)
        assert_harmless(outcome.out + outcome.err)
    with pytest.raises(api.InputError) as refusal:
        api.analyze(name)
    assert_harmless(str(refusal.value))


def test_control_codes_reach_no_handler_of_the_log(caplog):
    log.log(logging.WARNING, "%s is truncated", CODES)
    assert_harmless(caplog.records[-1].getMessage())
