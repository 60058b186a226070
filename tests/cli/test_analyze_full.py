"""`analyze --full`, and results that hold a full Γ."""

import json
import sys

import h5py
import numpy as np
import pytest

from pairscope.app import api
from pairscope.app.batch import execution as batch_plan
from pairscope.app.cli.main import main
from tests import brute_force
from tests.batch.recordings import HOT_PIXEL, assert_same_result, tensor_of, write_run
from tests.brute_force import ESTIMATORS, assert_close


def analyze(*words):
    return main(["analyze", *map(str, words)])


@pytest.mark.parametrize("cores", [1, 5])
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("threshold", [None, 525])
def test_the_file_equals_brute_force(tmp_path, monkeypatch, capsys, threshold, estimator, cores):
    monkeypatch.setattr(batch_plan, "usable_cores", lambda: cores)
    monkeypatch.setattr("pairscope.storage.blocks.BLOCK_PIXELS", 99 * 50)
    frames, numbers = write_run(tmp_path / "run", 3500, struck=[] if threshold else [699, 1400, 2000])
    mode = ["--mode", "counting", "--threshold", threshold, "--no-screen"] if threshold else []
    if threshold:
        frames[:, *HOT_PIXEL] = 2000
    out = tmp_path / "out.h5"
    assert (
        analyze(
            tmp_path / "run",
            "--full",
            "--estimator",
            estimator,
            *mode,
            "--rows",
            1,
            6,
            "--out",
            out,
            "--json",
        )
        == 0
    )
    assert json.loads(capsys.readouterr().out)["full"]["frames"] == len(frames)
    tensor = brute_force.covariance_tensor(frames, numbers, estimator, threshold)
    with h5py.File(out) as file:
        assert file["raw/full"].chunks == (1, 1, 9, 11)
        assert_close(file["raw/full"][()], tensor, 1e-6)
        assert_close(file["raw/slice"][()], tensor[1, :, 6], 1e-9)
        assert_close(file["raw/all_rows"][()], brute_force.all_rows_slice(tensor, "far", (1, 6)), 1e-9)
        for kind in ("sum", "minus"):
            assert_close(file[f"raw/{kind}"][()], brute_force.projection(tensor, kind))


def test_a_binned_region_is_stored_with_its_place(tmp_path):
    frames, numbers = write_run(tmp_path / "run", 300)
    out = tmp_path / "out.h5"
    assert analyze(tmp_path / "run", "--full-region", 1, 2, 8, 6, "--full-binning", 2, "--out", out) == 0
    binned = frames[:, 1:9, 2:8].reshape(300, 4, 2, 3, 2).sum(axis=(2, 4))
    with h5py.File(out) as file:
        assert dict(file["raw/full"].attrs) == {"top": 1, "left": 2, "binning": 2, "frames": 300}
        assert_close(file["raw/full"][()], brute_force.covariance_tensor(binned, numbers, "successive"), 1e-6)
        assert_close(file["raw/sum"][()], api.analyze(tmp_path / "run").raw["sum"])


@pytest.mark.slow
@pytest.mark.parametrize("plane", ["far", "near"])
def test_figures_are_those_without_the_full_gamma(plane):
    widths = (12, 130) if plane == "far" else (130, 12)
    frames = api.simulate(
        6000, shape=(32, 32), centre_y_px=16, centre_x_px=16, plane=plane, pair_rate_hz=6e4,
        sigma_plus_um=widths[0], sigma_minus_um=widths[1],
    )  # fmt: skip
    light, full = (api.analyze(frames, plane=plane, full=wanted).figures for wanted in (False, True))
    for name in ("sigma_plus_um", "sigma_minus_um", "peak_snr"):
        ours, theirs = getattr(full, name), getattr(light, name)
        assert ours.value == pytest.approx(theirs.value, rel=1e-3)
        # Each error has 15 degrees of freedom, so their ratio leaves these bounds once in 10⁵ times.
        assert 1 / 4 < ours.error / theirs.error < 4


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_later_runs_are_added_to_the_full_gamma_unasked(tmp_path, estimator):
    first, second, out = tmp_path / "first", tmp_path / "second", tmp_path / "out.h5"
    write_run(first, 400)
    write_run(second, 300)
    expected = api.analyze(first, second, full=True, estimator=estimator)
    assert analyze(first, "--full", "--estimator", estimator, "--out", out) == 0
    assert analyze(out, second, "--out", out, "--overwrite") == 0
    assert_same_result(api.load_result(out), expected)
    earlier = api.analyze(first, full=True, estimator=estimator)
    assert_same_result(api.analyze(earlier, second), expected)
    assert earlier.full.frames == 400
    assert api.analyze(earlier, second, full=False).full is None


def test_a_reopened_result_is_saved_with_its_full_gamma(tmp_path):
    result = api.analyze(np.random.default_rng().normal(size=(50, 4, 5)), full=True)
    api.save_result(result, tmp_path / "a.h5")
    api.save_result(api.load_result(tmp_path / "a.h5"), tmp_path / "b.h5")
    assert np.array_equal(tensor_of(api.load_result(tmp_path / "b.h5").full), tensor_of(result.full))
    stale = api.load_result(tmp_path / "a.h5")
    api.save_result(api.analyze(np.zeros((5, 4, 5))), tmp_path / "a.h5", overwrite=True)
    with pytest.raises(api.InputError, match="has changed"):
        api.save_result(stale, tmp_path / "c.h5")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["run", "--full-region", 5, 0, 8, 4], "does not lie in a frame of 9 × 11"),
        (["run", "--full-region", 0, 0, 5, 4, "--full-binning", 2], "does not divide"),
        (["run", "--full-binning", 0], "binning must be"),
        (["run", "--no-full", "--full-binning", 2], "switched off"),
        (["run", "--checkpoint-every", "nan"], "0 or more seconds"),
        (["run", "--scheduler", "unused"], "install pairscope[cluster]"),
        (["large.npy", "--full"], "the largest region that fits is"),
        (["light.h5", "run", "--full"], "has no full Γ"),
        (["full.h5", "run", "--full-binning", 3], "covers 9 × 11"),
    ],
)
def test_mistakes_get_one_line(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "pairscope.app.batch.cluster", raising=False)
    frames, _ = write_run(tmp_path / "run", 20)
    np.save("large.npy", np.zeros((2, 1024, 1024), np.uint8))
    for name in ("light", "full"):
        api.save_result(api.analyze(frames, full=name == "full"), f"{name}.h5")
    assert analyze(*words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
