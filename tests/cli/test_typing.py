"""Values as people type them, and `info` on our own files."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pairscope.app.cli import record
from pairscope.app.cli.assignments import parse_assignments
from pairscope.app.cli.parser import CommandParser
from pairscope.app.typed_values import parse_number, parse_whole
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.plausible import check_plausible

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        *[(text, "", 0.5) for text in ("0,5", ",5", " .5 ", "5E-1", "0,500", "5×10^-1")],
        *[(text, "µm", 13) for text in ("13um", "13 µm", "13μm", "0.013mm", "13e-6 m", "13 Microns")],
        *[(text, "", 1234567.5) for text in ("1,234,567.5", "1.234.567,5", "1 234 567,5", "1'234'567.5")],
        ("1.000", "", 1),
        ("1234,567", "", 1234.567),
        ("−60 °C", "°C", -60),
        ("0,1 s", "ms", 100),
        ("2 min", "s", 120),
        ("1kHz", "Hz", 1000),
        ("70%", "%", 0.7),
    ],
)
def test_numbers(text, unit, value):
    assert parse_number(text, unit) == value


@pytest.mark.parametrize("text", ["1e5", "1E+05", "100k", "0,1M", "100 000", "100_000", "10^5", "100000.0"])
def test_whole_numbers(text):
    assert parse_whole(text, "frames") == 100_000


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,000", "write 1000 or 1$"),
        ("1.500", "write 1500 or 1.5"),
        ("2,5", "whole"),
        ("1e99", "whole"),
        ("5 ms", "unit"),
        *[(text, "1e5|unit") for text in ("", "many", "1,2,3", "1 2", "10⁵", "1e", "nan", "1e9999", "0x10")],
    ],
)
def test_what_is_no_whole_number(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_whole(text, "frames")


@pytest.mark.parametrize(
    ("words", "name", "value"),
    [
        *[(["--shape", *text.split("|")], "shape", [128, 64]) for text in ("128x64", "128|64", "128|x|64")],
        *[
            (["--shape", *text.split("|")], "shape", [128, 64])
            for text in ("128×64", "(128,|64)", "128px|64px")
        ],
        (["--shape=128X64"], "shape", [128, 64]),
        (["--roi", "0,0,64,32"], "roi", [0, 0, 64, 32]),
        (["--rows", "33,45"], "rows", [33, 45]),
        (["--plane", "Far"], "plane", "far"),
        (["--pixel-size-um", "13um"], "pixel_size_um", 13),
        (["--pixel-size-um", "13", "um"], "pixel_size_um", 13),
        (["--exposure-ms=0,5"], "exposure_ms", 0.5),
        (["--threshold", "-1e2"], "threshold", -100),
        *[(["--notes", note], "notes", note) for note in ("-5 °C", "-5°C", "-cold", "-- dark --", "a=b")],
        (["--note", "-60C"], "notes", "-60C"),
    ],
    ids=str,
)
def test_flags_get_the_forms_from_their_type_and_name(words, name, value):
    parser = CommandParser()
    record.add_arguments(parser)
    arguments = parser.parse_typed(["--frames", "1e5", *words, "run", "--camera", "sim"])
    assert (arguments.frames, getattr(arguments, name), arguments.run) == (100_000, value, Path("run"))


def test_assignments():
    typed = "plane=Near paired=False smear=8% shape=16x24 exposure_s=5ms Pixel-Size-um=6,5 hot_pixels=1e1"
    assert parse_assignments([*typed.split(), "fan=off", "temperature_c=-60°C", "cooler_on=True"]) == {
        "plane": "near",
        "paired": False,
        "smear": 0.08,
        "shape": [16, 24],
        "exposure_s": 0.005,
        "pixel_size_um": 6.5,
        "hot_pixels": 10,
        "fan": "off",
        "temperature_c": -60,
        "cooler_on": True,
    }


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("simulate a --frames 1,000", "write 1000 or 1"),
        ("simulate a --frames 5 --shape 1,024", "expected 2"),
        ("simulate a --frames 5 --set pair_rate_hz=80,000", "write 80000 or 80"),
        ("simulate a --frames 5 --set pixel_size_um=13e-6", "that is 13"),
        ("analyze a --pixel-size-um 13e-6", "that is 13"),
        ("analyze a --pixel-size-um 0.013", "not plausible"),
        ("analyze a --pixel-size-um 13ms", "a number in µm"),
        ("plan --sigma-plus-um 12e-6", "that is 12"),
        ("epr a b --magnification 2 --focal-length-mm 100 --wavelength-nm 806e-9", "that is 806"),
        ("epr a b --magnification 2 --focal-length-mm 0.1 --wavelength-nm 806", "that is 100"),
        ("record a --camera sim --frames 5 --notes --json", "expected one argument"),
    ],
)
def test_what_is_ambiguous_or_absurd_is_questioned(pairscope, words, cause):
    pairscope(words).assert_refused(cause)


def test_ordinary_values_are_plausible_and_an_absurd_one_among_them_is_found():
    usual = {"pixel_size_um": 6.5, "wavelength_nm": 1550, "focal_length_mm": None, "threshold": 1e-9}
    with pytest.raises(InputError, match="magnification"):
        check_plausible(**usual, magnification=np.float32(1e6))


def test_info_describes_a_result_and_a_calibration(pairscope):
    result, calibration = FIXTURES / "result_v1.h5", FIXTURES / "calibration_v1.json"
    facts = pairscope(f"info {result} --json").json
    assert (facts["format"], facts["frames"], facts["calibrated"]) == ("pairscope result", 3000, True)
    assert "σ₊ = 12.06 µm" in pairscope(f"info {result}").out
    assert (
        pairscope(f"info {calibration} --json").json["gain"] == json.loads(calibration.read_bytes())["gain"]
    )
    assert "counts per electron" in pairscope(f"info {calibration}").out
    pairscope(f"convert {result} a.npy").assert_refused("is a result")


@pytest.mark.skipif(os.name != "posix", reason="the status is that of POSIX shells")
@pytest.mark.parametrize("buffering", [[], ["-u"]])
def test_output_into_a_closed_pipe_ends_quietly(buffering):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, *buffering, "-m", "pairscope.app", "info", FIXTURES / "run_v1"]
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, env=environment, check=False)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")
