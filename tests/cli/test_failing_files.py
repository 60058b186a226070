"""Files that were once misread, against their manifest. They are not ours to ship."""

import csv
import re

import numpy as np
import pytest

from pairscope.storage.readers.open import open_frames
from tests.storage.test_samples import SAMPLES

FOLDER = SAMPLES.with_name("failing") / "ba5a186"
MANIFEST = FOLDER / "MANIFEST.tsv"
TRUTH = "truth_40x16x20.npy"
LINES = MANIFEST.read_text("utf-8").splitlines() if MANIFEST.is_file() else []
RIGHT_VALUES = {row["file"]: row["right_values"] for row in csv.DictReader(LINES, delimiter="\t")}
LIKE_THE_TRUTH = [name for name, values in RIGHT_VALUES.items() if values.startswith("40 frames of 16x20")]

pytestmark = pytest.mark.skipif(not LINES, reason="no folder 'failing/ba5a186' beside PAIRSCOPE_SAMPLES")


@pytest.mark.parametrize("name", LIKE_THE_TRUTH)
def test_it_holds_the_true_frames(pairscope, name):
    assert pairscope("convert", FOLDER / name, "out.npy").code == 0
    np.testing.assert_array_equal(np.load("out.npy"), np.load(FOLDER / TRUTH))


@pytest.mark.parametrize(
    "name", ["pymmcore_stopped.ome.tif", "prealloc_contiguous.h5", "prealloc_chunks16.h5"]
)
def test_a_stopped_acquisition_says_how_many_frames_it_lacks(pairscope, name):
    assert f"60 frames of {name} were never written" in pairscope("info", FOLDER / name).err


@pytest.mark.parametrize("name", ["pymmcore_two_channels", "scanimage_two_channels.tif"])
def test_it_asks_which_channel(pairscope, name):
    pairscope("info", FOLDER / name).assert_refused("--channel: 0, 1")
    assert pairscope("convert", FOLDER / name, "out.npy", "--channel", "0").err == ""
    count, total = map(int, re.search(r"(\d+) frames.*sum (\d+)", RIGHT_VALUES[name]).groups())
    assert (len(np.load("out.npy")), np.load("out.npy").sum()) == (count, total)


def test_dropped_frames_are_counted_and_placed(pairscope):
    assert pairscope("convert", FOLDER / "areadetector_dropped.h5", "out.h5").code == 0
    with open_frames("out.h5") as stack:
        assert (len(stack), stack.lost_frames) == (40, 5)
        assert stack.table(0, 40).lost_before.tolist() == [0] * 14 + [5] + [0] * 25


def test_a_pixel_size_of_nan_is_unknown(pairscope):
    assert pairscope("analyze", FOLDER / "run_nan_pixel", "--json").json["frames"] == 70
    assert pairscope("info", FOLDER / "run_nan_pixel", "--json").json["pixel_size_um"] is None


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("info {0}/vds_all_missing.h5", "gone.h5 is missing"),
        ("info {0}/link_missing.nxs", "frames.h5, which is missing"),
        ("info {0}/hdf4_start.hdf", "does not read HDF4"),
        (
            "analyze {0}/truth_40x16x20.npy --mask {0}/mask_claims_60000.png",
            "60000 pixels are beyond the limit",
        ),
        ("convert {0}/chunk_expands_1GiB.h5 out.npy", "does not inflate to its 64,000 bytes"),
    ],
)
def test_it_is_refused_in_one_line(pairscope, command, cause):
    pairscope("", *(word.format(FOLDER) for word in command.split())).assert_refused(cause)


COUNTING = "--pixel-size-um 13 --mode counting --threshold 516 --calibration {0}/cal.json"


@pytest.mark.parametrize(
    ("name", "flags", "reason", "warning", "right"),
    [
        ("one_blank_frame.h5", "--pixel-size-um 13", "constant", "1 blank or constant (frame 700)",
         {"peak_snr": 16.2, "sigma_plus_um": 11.44}),
        ("half_blank.h5", COUNTING, "constant", "700 blank or constant (frames 700 to 1399)",
         {"efficiency": 0.416, "pairs_per_frame": 146, "noise_reduction": 0.552}),
        ("tail_65535.h5", COUNTING, "full_scale", "70 at full scale (frames 700 to 769)",
         {"efficiency": 0.416, "pairs_per_frame": 146, "noise_reduction": 0.552}),
    ],
)  # fmt: skip
def test_bad_frames_leave_the_figures_of_the_good_ones(pairscope, name, flags, reason, warning, right):
    words = FOLDER / name, "--json", *(word.format(FOLDER) for word in flags.split())
    outcome, good = pairscope("analyze", *words), pairscope("analyze", *words, "--frame-range", 0, 700).json
    found = outcome.json
    assert warning in outcome.err
    assert good["rejected_frames"] == 0
    assert (found["frames"], found["pairs_detected"], found["doubts"]) == (700, True, good["doubts"])
    assert found["rejected_frames"] == found["rejected_by_reason"][reason] == int(warning.split()[0])
    for figure, value in right.items():
        assert found[figure] == pytest.approx(good[figure], rel=1e-4)
        # The manifest has the figures of an earlier analysis.
        assert found[figure] == pytest.approx(value, abs=2 * found[f"{figure}_error"])


def test_a_blank_frame_among_the_darks_is_named_and_moves_nothing(pairscope):
    outcome = pairscope("calibrate", FOLDER / "darks_one_blank.h5", "--json")
    found = outcome.json
    assert "1 bad frame of the darks was left out: 1 blank or constant (frame 700)" in outcome.err
    assert (found["frames"], found["rejected_frames"], found["rejected_by_reason"]["constant"]) == (700, 1, 1)
    assert (round(found["bias"], 1), found["threshold"]) == (485.3, 517)
    assert found["bias_spread"] < 1
