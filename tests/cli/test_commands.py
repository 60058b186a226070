"""simulate, record, analyze, export and epr, as a user types them."""

import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from pairscope.app.api import analyze, load_result, open_frames, save_result, simulate
from pairscope.app.cli import console
from pairscope.app.cli.main import windowed
from pairscope.processing.common.errors import InputError
from pairscope.processing.results.views import view_labels
from pairscope.storage.calibration_file import load_calibration
from pairscope.storage.results.export_csv import export_names
from tests import brute_force
from tests.hardware.fake_sdk import fake_sdk
from tests.results import assert_same_result

SMALL = "--shape 20 28 --set sigma_minus_um=200 --set pair_rate_hz=8e4"
FIXTURES = Path(__file__).parents[1] / "fixtures"
KEYS = {"frames", "lost_frames", "rejected_frames", "pairs_detected", "peak_snr", "centre_px"}
KEYS |= {"sigma_plus_um", "sigma_plus_um_error", "sigma_minus_um", "sigma_minus_um_error"}


@pytest.fixture
def result_file(pairscope):
    pairscope(f"simulate run --frames 1500 --seed 1 {SMALL}")
    assert pairscope("analyze run --out result.h5").code == 0
    return Path("result.h5")


@pytest.mark.parametrize(
    ("words", "seed"), [("simulate run", "seed      4\n"), ("record run --camera sim", "")]
)
def test_people_are_told_in_words_what_was_written(pairscope, words, seed):
    told = pairscope(f"{words} --frames 9 --shape 6 8 --seed 4").out
    assert told == f"frames    9 of 6 × 8, 0 lost\n{seed}saved in  run\n"


def test_a_run_and_a_file_hold_the_same_seeded_frames(pairscope):
    assert pairscope("simulate run --frames 30 --seed 4 --json").json["shape"] == [78, 130]
    pairscope("simulate frames.npy --frames 30 --seed 4")
    assert np.array_equal(np.load("run/frames.npy"), np.load("frames.npy"))
    assert np.array_equal(np.load("frames.npy"), simulate(30, seed=4))
    pairscope("simulate frames.npy --frames 3").assert_refused("already exists")


@pytest.mark.parametrize("estimator", ["successive", "covariance"])
@pytest.mark.parametrize("threshold", [None, 516])
def test_the_result_file_holds_c(pairscope, estimator, threshold):
    frames = simulate(300, seed=0, shape=(7, 9))
    np.save("frames.npy", frames)
    mode = f"--mode counting --threshold {threshold}" if threshold else ""
    printed = pairscope(
        f"analyze frames.npy {mode} --estimator {estimator} --rows 1 4 --out r.h5 --json"
    ).json
    assert printed.keys() >= KEYS
    tensor = brute_force.covariance_tensor(frames, np.arange(300), estimator, threshold)
    with h5py.File("r.h5") as file:
        brute_force.assert_close(
            file["direct"][()], (frames >= threshold if threshold else frames).mean(axis=0)
        )
        brute_force.assert_close(file["raw/slice"][()], tensor[1, :, 4, :])
        for kind in ("sum", "minus"):
            brute_force.assert_close(file["raw"][kind][()], brute_force.projection(tensor, kind))
        assert (file.attrs["format_version"], file.attrs["estimator"], list(file.attrs["rows"])) == (
            3,
            estimator,
            [1, 4],
        )
        assert file["gamma/axes/minus_x_um"][[0, -1]].tolist() == [-8 * 13, 8 * 13]


@pytest.mark.slow
@pytest.mark.parametrize(
    "shape", [(0, 4, 4), (1, 8, 8), (2, 8, 8), (50, 1, 1), (50, 1, 9), (50, 9, 1), (9, 4, 4), (80, 5, 5)]
)
@pytest.mark.parametrize("mode", ["", "--mode counting --threshold 5 --plane near --estimator covariance"])
@pytest.mark.parametrize("spread", [1, 10])
def test_too_little_to_fit_still_gives_a_result(pairscope, shape, mode, spread):
    np.save("few.npy", np.random.default_rng(0).integers(5 - spread // 2, 5 + spread, shape))
    outcome = pairscope(f"analyze few.npy --out r.h5 --json {mode}")
    found, blank = outcome.json, shape[0] * (spread == 1 and shape[1:] != (1, 1))
    assert (found["frames"], found["rejected_frames"]) == (shape[0] - blank, blank)
    assert (found["pairs_detected"], found["sigma_plus_um"]) == (False, None)
    assert load_result("r.h5").raw["sum"].shape == (2 * shape[1] - 1, 2 * shape[2] - 1)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("analyze line.npy", "shape"),
        ("analyze nan.npy", "frame 290 holds NaN at row 2, column 3"),
        ("analyze grey.npy --rows 2 8", "rows are 0 to 7"),
        ("analyze grey.npy --rows -1 3", "rows are 0 to 7"),
        ("analyze grey.npy --mode counting", "needs a threshold"),
        ("analyze grey.npy --mode sum", "invalid choice"),
        ("analyze grey.npy --pixel-size-um 0", "pixel size"),
        ("analyze grey.npy --threshold nan", "threshold"),
        ("analyze grey.npy other.npy", "frames of 6 × 8, not 8 × 8"),
        ("analyze grey.npy grey.npy", "count twice"),
        ("analyze grey.npy --out grey.npy --overwrite", "not a result"),
        ("analyze grey.npy --out nowhere/r.h5", "does not exist"),
        ("analyze missing.npy", "no such file"),
        ("analyse grey.npy", "--help"),
        ("missing.npy", "no such file"),
        ("simulate out --frames 0", "1 or more"),
        ("simulate out --frames 5 --preset other", "choose from paper"),
        ("simulate out --frames 5 --shape 0 5", "shape"),
        ("simulate out --frames 5 --set smear", "NAME=VALUE"),
        ("record out --camera sim", "--frames"),
        ("record out --camera sim --frames -3", "above 0"),
        ("record out --camera sim --seconds 1 --fps 0", "--fps"),
        ("record out --camera webcam --frames 3", "choose from sim, andor"),
        ("record out --camera sim --frames 3 --bits", "--threshold"),
        ("record grey.npy --camera sim --frames 3", "overwritten"),
        ("export grey.npy out.csv", "not a pairscope result"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(pairscope, words, cause):
    grey = np.random.default_rng(0).normal(500, 10, (300, 8, 8))
    for name, array in {"grey": grey, "other": grey[:, :6], "line": grey[0, 0]}.items():
        np.save(name, array)
    grey[290, 2, 3] = np.nan
    np.save("nan", grey)
    before = sorted(Path().iterdir())
    pairscope(words).assert_refused(cause)
    assert sorted(Path().iterdir()) == before


@pytest.mark.parametrize("estimator", ["successive", "covariance"])
def test_a_later_run_adds_to_a_saved_result(pairscope, estimator):
    for seed in (1, 2):
        pairscope(f"simulate run{seed} --frames 400 --seed {seed} {SMALL}")
    pairscope(f"analyze run1 --estimator {estimator} --out r.h5")
    pairscope("analyze r.h5 run2 --out r.h5").assert_refused("--overwrite")
    assert pairscope("analyze r.h5 run2 --out r.h5 --overwrite --json").json["frames"] == 800
    added = load_result("r.h5")
    assert_same_result(added, analyze("run1", "run2", estimator=estimator))
    frames = np.concatenate([np.load(f"run{seed}/frames.npy") for seed in (1, 2)])
    tensor = brute_force.covariance_tensor(frames, np.r_[0:400, 401:801], estimator)
    brute_force.assert_close(added.raw["minus"], brute_force.projection(tensor, "minus"))


@pytest.mark.parametrize(
    ("simulated", "flags", "cause"),
    [
        ("--set em_gain=300", "", "EM gain 300, not 978"),
        ("--set plane=near", "", "near field"),
        ("", "--rows 1 2", "summed with rows"),
    ],
)
def test_a_run_with_other_settings_is_not_added(pairscope, result_file, simulated, flags, cause):
    pairscope(f"simulate later --frames 20 {SMALL} {simulated}")
    pairscope(f"analyze {result_file} later {flags}").assert_refused(cause)


def assert_as_stored(result, file, name):
    """The sums are read exactly. Figures are computed anew, by a method that may have improved."""
    (value, error, _), stored = result.figures.named()[name], file["gamma/fit"].attrs
    assert value == pytest.approx(stored[name], abs=stored[f"{name}_error"] / 2)
    assert error == pytest.approx(stored[f"{name}_error"], rel=0.5)


def test_a_result_of_format_1_opens_whole():
    result = load_result(FIXTURES / "result_v1.h5")
    with h5py.File(FIXTURES / "result_v1.h5") as file:
        assert file.attrs["format_version"] == 1
        for name in ("slice", "all_rows", "sum", "minus"):
            brute_force.assert_close(result.raw[name], file["raw"][name][()], 1e-9)
        assert_as_stored(result, file, "sigma_plus_um")
    assert (result.sums.frames, result.origin.notes, result.origin.camera["name"]) == (
        3000,
        "σ₊ = 12.06 µm",
        "Simulator",
    )
    assert result.calibration.gain == pytest.approx(51.5, rel=0.1)


def test_a_damaged_or_newer_result_is_refused(result_file):
    whole = result_file.read_bytes()
    with h5py.File(result_file, "r+") as file:
        offset = file["sums/projections/planes"].id.get_chunk_info(0).byte_offset
        file.attrs["format_version"] = 4
    with pytest.raises(InputError, match="newer pairscope"):
        load_result(result_file)
    for damaged in (whole[: len(whole) // 2], whole[:offset] + b"\x55" * 8 + whole[offset + 8 :]):
        result_file.write_bytes(damaged)
        with pytest.raises(InputError, match=r"cut short|damaged"):
            load_result(result_file)


def test_every_view_exports_its_numbers(pairscope, result_file):
    result = load_result(result_file)
    for view in set(export_names()) - {"diagonal", "conditional", "time_histogram", *view_labels(band=True)}:
        assert pairscope(f"export {result_file} {view}.csv --view {view}").code == 0
    for view in ("all_rows", "slice_fit", "minus"):
        table = np.genfromtxt(f"{view}.csv", delimiter=",", encoding="utf-8-sig")
        assert np.array_equal(table[1:, 1:], result.gamma[view], equal_nan=True)
    pairscope(f"export {result_file} d.csv --view diagonal").assert_refused("calibration")
    pairscope(f"export {result_file} t.csv --view time_histogram").assert_refused("photon list")
    pairscope(f"export {result_file} minus.csv").assert_refused("--overwrite")


def test_notes_stay_text_in_a_csv(pairscope):
    pairscope("simulate frames.npy --frames 9 --shape 6 6")
    result = analyze("frames.npy")
    object.__setattr__(result.origin, "notes", '=1+1\n@SUM(A1), "quoted"\n -3 dB\nλ = 806 nm;=2')
    save_result(result, "r.h5")
    pairscope("export r.h5 out.csv")
    with Path("out.csv").open(encoding="utf-8-sig", newline="") as file:
        notes = [row[1:] for row in csv.reader(file) if row[0] == "# notes"]
    assert notes == [["'=1+1"], ['\'@SUM(A1), "quoted"'], ["' -3 dB"], ["λ = 806 nm;'=2"]]


@pytest.mark.slow
@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")])
def test_figures_come_in_three_formats(pairscope, result_file, suffix, start):
    assert pairscope(f"export {result_file} figure.{suffix}").code == 0
    assert Path(f"figure.{suffix}").read_bytes().startswith(start)


@pytest.mark.slow
def test_epr_of_two_result_files(pairscope, result_file):
    pairscope(f"simulate near --frames 1500 --seed 2 {SMALL} --set plane=near")
    pairscope("analyze near --out near.h5")
    optics = "--magnification 2 --wavelength-nm 806 --focal-length-mm 100"
    assert pairscope(f"epr near.h5 {result_file} {optics} --json").json["x"]["violated"] is None
    pairscope(f"simulate dark --frames 4000 --seed 3 {SMALL} --set pair_rate_hz=0")
    pairscope("calibrate dark --out dark.json")
    pairscope(f"simulate after --frames 4000 --seed 4 {SMALL} --set pair_rate_hz=0")
    darks = "--calibration dark.json --darks-after after"
    printed = pairscope(f"analyze {result_file} {darks} --out {result_file} --overwrite")
    assert "nonclassical: the noise reduction is" in printed.out
    report = pairscope(f"epr near.h5 {result_file} {optics} --json").json
    assert (report["certified_ebits"], report["certified_schmidt_number"]) == (None, None)
    assert abs(report["outside_share_far"]) < 4 * report["outside_share_far_error"]
    axis = report["x"]
    assert axis["violated"]
    assert axis["product"] == pytest.approx(0.01134, rel=0.25)
    printed = pairscope(f"epr near.h5 {result_file} {optics}").out
    assert ("yes" in printed.split(), "ebits or more" in printed, "It is assumed" in printed) == (True,) * 3
    assert f"No certificate: {report['why_not_certified']}" in printed
    assert "no" not in [line.split()[-1] for line in printed.splitlines()]


def test_record_by_count_time_and_bits(pairscope):
    printed = pairscope("record a --camera sim --frames 50 --shape 8 12 --json").json
    assert printed == {"frames": 50, "shape": [8, 12], "dtype": "uint16", "lost_frames": 0, "path": "a"}
    assert (
        pairscope("record b --camera sim --seconds 0.1 --fps 2000 --shape 8 8 --json").json["frames"] == 200
    )
    pairscope("record c --camera sim --frames 50 --shape 8 16 --mode counting --threshold 516 --bits")
    assert np.load("c/frames.npy").shape == (50, 8, 2)
    assert pairscope("analyze c --json").json["settings"]["threshold"] == 516
    pairscope("analyze c --threshold 530").assert_refused("stored as counts at threshold 516")


@pytest.mark.slow
def test_record_from_an_ixon_waits_for_the_cooler_and_asks_before_a_high_gain(pairscope):
    words = "record run --camera andor --frames 40 --profile paper"
    with fake_sdk(cooling_s=1.0) as sdk:
        pairscope(words).assert_refused("--allow-high-gain")
        outcome = pairscope(f"{words} --allow-high-gain --json")
        assert sdk.is_safe
    assert outcome.json["shape"] == [78, 130]
    assert "waiting for a stable temperature" in outcome.err
    with open_frames("run") as stack:
        assert (len(stack), stack.header.em_gain) == (40, 978)


def in_a_process(words, prelude="", **environment):
    inherited = {
        name: value
        for name, value in os.environ.items()
        if "DISPLAY" not in name and name != "QT_QPA_PLATFORM"
    }
    program = f"{prelude}\nimport sys\nfrom pairscope.app.cli.main import main\nsys.exit(main())"
    command = [sys.executable, "-c", program, *words.split()]
    return subprocess.run(
        command, env=inherited | environment, capture_output=True, encoding="cp437", timeout=150, check=False
    )


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
@pytest.mark.parametrize(
    ("prelude", "environment", "cause"),
    [
        ("", {}, "no display"),
        ("", {"DISPLAY": ":4711"}, "need no window"),
        ("import sys; sys.modules['PyQt6.QtWidgets'] = None", {"DISPLAY": ":4711"}, "apt install"),
    ],
)
def test_without_a_window_it_says_what_to_do(prelude, environment, cause):
    done = in_a_process("", prelude, **environment)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1), done.stderr
    assert cause in done.stderr


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no file-size limit to set")
def test_a_full_disk_ends_record_with_its_frames_whole(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000,) * 2)"
    done = in_a_process(f"record {tmp_path / 'run'} --camera sim --frames 100000 --shape 40 40", limit)
    assert done.returncode == 2
    frames = np.load(tmp_path / "run" / "frames.npy")
    assert f"size limit of the disk or the system; {len(frames)} frames are safe" in done.stderr
    assert len(frames) > 300
    assert frames.min() > 0


def test_a_legacy_console_gets_its_answer(result_file):
    done = in_a_process(f"analyze {result_file}", PYTHONIOENCODING="cp437:strict")
    assert done.returncode == 0, done.stderr
    assert "σ+ " in done.stdout
    assert len({re.search(r"  +", line).end() for line in done.stdout.splitlines()}) == 1


def test_the_launcher_without_a_console_shows_why_it_failed(monkeypatch, private_home):
    shown = []
    monkeypatch.setattr(console, "_show_error", shown.append)
    with monkeypatch.context() as launcher:
        for name, value in {"stdout": None, "stderr": None, "argv": ["pairscope-window", "none.sif"]}.items():
            launcher.setattr(sys, name, value)
        assert windowed() == 2
        sys.stderr.close()
    assert shown == [(private_home / "console.log").read_text("utf-8")]
    assert "none.sif: no such file" in shown[0]


@pytest.mark.slow
def test_one_command_draws_the_paper_s_figures(pairscope):
    printed = pairscope("reproduce paper --frames 2000 --format svg --json").json
    assert sorted(path.name for path in Path("paper").iterdir()) == [
        "figure2.svg",
        "figure3.svg",
        "response.svg",
    ]
    assert printed["counting"]["efficiency"] == pytest.approx(0.44, rel=0.1)
    assert printed["linear"]["sigma_plus_um"] == pytest.approx(12.06, rel=0.05)


def test_a_result_and_a_calibration_of_format_2_open_whole():
    result, calibration = (
        load_result(FIXTURES / "result_v2.h5"),
        load_calibration(FIXTURES / "calibration_v2.json"),
    )
    with h5py.File(FIXTURES / "result_v2.h5") as file:
        assert file.attrs["format_version"] == 2
        for name in ("slice", "all_rows", "sum", "minus"):
            brute_force.assert_close(result.raw[name], file["raw"][name][()], 1e-9)
        for name in ("sigma_plus_um", "efficiency"):
            assert_as_stored(result, file, name)
    # It is now read under another window than the stored one, so the closed form 1 − η is its reference.
    reduction = result.figures.noise_reduction
    assert reduction.value == pytest.approx(1 - 0.78, abs=reduction.error)
    assert (result.settings.mode, result.settings.estimator, result.sums.frames) == (
        "optimal",
        "windowed",
        4000,
    )
    with h5py.File(FIXTURES / "result_v2.h5") as file:
        np.testing.assert_allclose(result.gamma["pair_image"], file["gamma/pair_image"], rtol=0, atol=1e-3)
    assert (result.summary()["crop"], result.settings.mask) == ([1, 2, 12, 14], ((0, 0, 1, 2),))
    assert result.origin.timeline.column("stretch_light").tolist() == [3.5]
    assert (len(result.sums.screen.table), result.figures.nonclassical) == (64, None)
    assert "takes the frames again" in result.figures.grounds
    assert (calibration.sensor, calibration.control.frames) == ("counter", 4000)
    assert calibration.gain == pytest.approx(1.08, abs=0.02)


def test_a_camera_and_its_choices_may_be_typed_in_any_case(pairscope):
    with fake_sdk():
        assert (
            pairscope("record run --camera Andor --frames 5 --no-wait --shape 16 16 --set Fan=Low").code == 0
        )
    assert (
        json.loads(Path("run/run.json").read_text("utf-8"))["camera"]["settings"]["options"]["fan"] == "low"
    )
