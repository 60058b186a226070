"""Darks after the run, and the user's word on the light, from a shell and from a script."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from pairscope import InputError, load_result, open_camera, save_calibration
from tests import benches, scenes

FIXTURE = Path(__file__).parents[1] / "fixtures" / "result_v3.h5"


def test_darks_after_the_run_come_as_frames_or_as_a_calibration(pairscope):
    np.save("frames.npy", benches.film(benches.pairs(), 1000))
    np.save("later.npy", benches.film(benches.even(0), 1000, benches.emccd(gain=0.8 * benches.GAIN), seed=7))
    save_calibration("darks.json", benches.darks())
    save_calibration("later.json", benches.later_darks())
    fallen = pairscope(
        "analyze frames.npy --calibration darks.json --darks-after later.npy --out a.h5 --json"
    )
    assert (fallen.json["doubts"], fallen.json["gain_margin"]) == (["calibration"], None)
    assert pairscope("analyze a.h5 --json").json["doubts"] == ["calibration"]
    assert pairscope("analyze a.h5 --darks-after later.json --json").json["doubts"] == []
    pairscope("analyze a.h5 --darks-after darks.json").assert_refused("those of the calibration")
    pairscope("analyze a.h5 --darks-after frames.npy").assert_refused("the frames are lit")


def test_smooth_light_is_a_flag_and_stays_with_the_result(pairscope):
    np.save("clicks.npy", scenes.film(scenes.pairs(), 1000, scenes.spad(bits=1)))
    assert pairscope("analyze clicks.npy --json").json["nonclassical"] is None
    assert pairscope("analyze clicks.npy --smooth-light --out a.h5 --json").json["nonclassical"]
    assert "as you have said" in load_result("a.h5").figures.grounds


def test_a_script_takes_darks_after_its_run():
    with open_camera("sim", seed=3, shape=(24, 32), real_time=False) as camera:
        with pytest.raises(InputError, match="call calibrate"):
            camera.acquire(100, darks_after=2000)
        camera.calibrate(2000)
        result = camera.acquire(100, darks_after=2000)
        assert (result.sums.frames, result.sums.darks_after.frames) == (100, 2000)
        assert camera.settings.shutter_open
        too_few = camera.acquire(100, darks_after=3)
        assert (too_few.sums.frames, too_few.sums.darks_after) == (100, None)
        assert any("the gain was not checked" in note for note in too_few.figures.notes)


def test_a_result_of_format_3_opens_whole():
    result = load_result(FIXTURE)
    with h5py.File(FIXTURE) as file:
        assert file.attrs["format_version"] == 3
        np.testing.assert_allclose(result.raw["sum"], file["raw/sum"], atol=1e-5 * file["raw/sum"][()].max())
        assert result.figures.gain_margin.value == pytest.approx(
            file["gamma/fit"].attrs["gain_margin"], abs=0.01
        )
    assert (result.figures.nonclassical, result.sums.cells.frames, result.sums.darks_after.frames) == (
        True,
        20_000,
        30_000,
    )
