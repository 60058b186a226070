import argparse
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from pairscope.app.cli.inputs import add_read_arguments, open_inputs
from pairscope.app.cli.main import main
from pairscope.storage.readers.open import open_frames
from tests.storage.frame_files import cut, frame_table, ramp, table_of, write_run, write_sif

FRAMES = ramp()
NUMBERS, LOST = [0, 1, 4, 5, 7, 8, 9], [0, 0, 2, 0, 0, 0, 0]


def run(capsys, *words):
    status = main([str(word) for word in words])
    return status, *capsys.readouterr()


def test_info_json(tmp_path, capsys):
    status, out, err = run(capsys, "info", write_run(tmp_path, FRAMES, frame_table(NUMBERS, LOST)), "--json")
    assert (status, err) == (0, "")
    assert (
        json.loads(out).items() >= {"frames": 7, "shape": [5, 6], "dtype": "uint16", "lost_frames": 2}.items()
    )


def test_info_shows_settings_and_warns_apart(tmp_path, capsys):
    cut(write_sif(tmp_path / "a.sif", FRAMES), -200)
    status, out, err = run(capsys, "info", tmp_path / "a.sif")
    assert status == 0
    assert all(text in out for text in ("DU897_BV", "0.005 s", "16 µm", "5 rows × 6 columns"))
    assert err.startswith("warning: a.sif is truncated")


def test_raw_options(tmp_path, capsys):
    (tmp_path / "a.dat").write_bytes(b"xx" + FRAMES.tobytes())
    status, _, err = run(capsys, "info", tmp_path / "a.dat")
    assert (status, err.count("\n"), "--raw-shape" in err) == (2, 1, True)
    layout = ["--raw-shape", 5, 6, "--raw-dtype", "uint16", "--raw-offset", 2]
    assert run(capsys, "convert", tmp_path / "a.dat", tmp_path / "a.npy", *layout)[0] == 0
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), FRAMES)


@pytest.mark.parametrize(
    ("source", "out", "cause"),
    [
        ("none.sif", "b.npy", "no such file"),
        ("a.npy", "a.npy", "overwritten"),
        ("a.npy", "b.png", ".npy, .tif or .h5"),
        ("a.npy", "none/b.npy", "does not exist"),
    ],
)
def test_mistakes_get_one_line(tmp_path, capsys, source, out, cause):
    np.save(tmp_path / "a.npy", FRAMES)
    status, printed, err = run(capsys, "convert", tmp_path / source, tmp_path / out)
    assert (status, printed, err.count("\n"), cause in err) == (2, "", 1, True)


@pytest.mark.parametrize("lost", [LOST, None], ids=["loss", "pause"])
def test_convert_keeps_gaps_or_says_that_it_cannot(tmp_path, capsys, lost):
    folder = write_run(tmp_path / "run", FRAMES, frame_table(NUMBERS, lost))
    assert run(capsys, "convert", folder, tmp_path / "a.h5")[::2] == (0, "")
    with open_frames(tmp_path / "a.h5") as stack:
        assert (table_of(stack), stack.lost_frames) == ((NUMBERS, lost or [0] * 7), 2 if lost else 0)
    for name in ("a.npy", "a.tif"):
        assert "gaps" in run(capsys, "convert", folder, tmp_path / name)[2]
    assert open_frames(tmp_path / "a.tif").lost_frames == (2 if lost else 0)


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX file-size limit")
@pytest.mark.parametrize("name", ["b.npy", "b.tif", "b.h5"])
def test_convert_without_space_leaves_nothing(tmp_path, name):
    np.save(tmp_path / "a.npy", ramp(200, 32, 32))
    script = (
        "import resource, sys; from pairscope.app.cli.main import main;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)); sys.exit(main(sys.argv[1:]))"
    )
    command = [sys.executable, "-B", "-c", script, "convert", tmp_path / "a.npy", tmp_path / name]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (result.returncode, result.stderr.count("\n"), "cannot write" in result.stderr) == (2, 1, True)
    assert [path.name for path in tmp_path.iterdir()] == ["a.npy"]


def test_a_wildcard_over_a_series_counts_each_frame_once(tmp_path, capsys):
    paths = [write_sif(tmp_path / f"{name}.sif", FRAMES) for name in ("a_X2", "a", "a_X3", "b")]
    parser = argparse.ArgumentParser()
    add_read_arguments(parser)
    with open_inputs(paths, parser.parse_args([])) as stacks:
        assert [len(stack) for stack in stacks] == [21, 7]
    assert capsys.readouterr().err.count("count once") == 2
