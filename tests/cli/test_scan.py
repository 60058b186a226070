"""`pairscope scan`, and a saved scan in `info` and `export`."""

import csv
from pathlib import Path

import h5py
import numpy as np
import pytest

from pairscope.app import api
from pairscope.storage.run.writer import RunWriter
from pairscope.storage.stack import FrameTable
from tests import scanned

FIXTURE = Path(__file__).parents[1] / "fixtures" / "scan_v1.h5"
LABELS = np.tile([0, 120, 240], 150)


@pytest.fixture(scope="module")
def frames():
    return scanned.hologram(np.random.default_rng(0), LABELS)[:, 6:-6, 6:-6]


def write_run(name, frames, numbers, lost, labels=None, **metadata):
    with RunWriter(Path(name), frames.shape[1:], frames.dtype, metadata) as writer:
        writer.append(frames, FrameTable(numbers, 1e-3 * numbers, lost), labels)


def signals(summary):
    return {step["value"]: pytest.approx(step["pair_signal"], rel=1e-4) for step in summary["steps"]}


def test_every_way_to_give_labels_gives_the_same_steps(pairscope, frames):
    np.save("frames.npy", frames)
    np.savetxt("labels.txt", LABELS)
    write_run("run", frames, np.arange(450), np.zeros(450, int), LABELS, scan={"phase": True})
    for label in (0, 120, 240):
        np.save(f"theta {label}.npy", frames[label == LABELS])
    cycled = pairscope("scan frames.npy --cycle 3 --phase --json").json
    assert [(step["label"], step["frames"]) for step in cycled["steps"]] == [
        ("0", 150),
        ("120", 150),
        ("240", 150),
    ]
    assert signals(pairscope("scan frames.npy --labels labels.txt --json").json) == signals(cycled)
    assert signals(pairscope("scan --json", *sorted(Path().glob("theta*"))).json) == signals(cycled)
    recorded = pairscope("scan run --json").json
    assert (signals(recorded), recorded["phase"]) == (signals(cycled), cycled["phase"])


def test_a_cycle_keeps_its_turns_over_lost_frames_and_a_range(pairscope, frames):
    kept = np.delete(np.arange(450), [100, 200, 201])
    write_run("run", frames[kept], kept + 7, np.diff(kept, prepend=-1) - 1)
    found = pairscope("scan run --cycle 3 --frame-range 1 447 --json").json
    assert [(step["label"], step["frames"]) for step in found["steps"]] == [
        ("1", 149),
        ("2", 149),
        ("0", 148),
    ]
    assert found["lost_frames"] == 3
    np.save("labels.npy", LABELS)
    pairscope("scan run --labels labels.npy").assert_refused("450 labels for 447 frames")
    write_run("paused", frames[kept], kept, 0 * kept)
    pairscope("scan paused --cycle 3").assert_refused("was paused")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("scan frames.npy", "has no labels of its own"),
        ("scan frames.npy --cycle 0", "a cycle is a whole number from 1"),
        ("scan frames.npy --cycle 3 --labels times.npy", "not both"),
        ("scan frames.npy --labels times.npy", "450 different labels"),
        ("scan frames.npy --labels none.npy", "no frame has a label"),
        ("scan frames.npy --cycle 2 --phase", "three or more"),
        ("scan frames.npy --cycle 3 --phase --no-band", "without the band"),
        ("scan frames.npy --cycle 3 --out times.npy --overwrite", "is not a scan"),
        ("scan saved.h5 --mode counting", "--mode takes its inputs again"),
        ("analyze saved.h5", "is a scan"),
        ("export saved.h5 a.csv --view pair_image", "give the step's label"),
        ("export saved.h5 a.csv --view slice", "a scan has no table"),
        ("export saved.h5 a.png --view direct --label 7", "no step '7'"),
    ],
)
def test_what_does_not_fit_is_refused(pairscope, frames, words, cause):
    np.save("frames.npy", frames)
    np.save("times.npy", np.arange(450) * 0.01)
    np.save("none.npy", np.full(450, np.nan))
    Path("saved.h5").write_bytes(FIXTURE.read_bytes())
    pairscope(words).assert_refused(cause)


def test_a_saved_scan_is_the_scan_and_its_labels_stay_text(pairscope, frames):
    labels = ["=1+1", "$\\a$<b>\x1b\0\nx", "007"]
    scan = api.scan(frames, labels=labels * 150, band=True, crop=(1, 1, 18, 18))
    api.save_scan(scan, "scan.h5")
    loaded = api.load_scan("scan.h5")
    assert (loaded.summary(), repr(loaded)) == (scan.summary(), repr(scan))
    np.testing.assert_array_equal(loaded["007"].pair_image_error, scan["007"].pair_image_error)
    assert "<b>" not in loaded._repr_html_()
    assert "\x1b" not in pairscope("scan scan.h5").out + pairscope("info scan.h5").out
    assert pairscope("info scan.h5 --json").json["labels"] == labels
    assert pairscope("export scan.h5 steps.svg").code == pairscope("export scan.h5 steps.csv").code == 0
    with Path("steps.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(line for line in file if not line.startswith("#")))
    assert [row["label"] for row in rows] == ["'=1+1", *labels[1:]]
    assert float(rows[2]["pair_signal_error"]) == scan["007"].pair_signal.error


def test_a_scan_of_the_first_format_opens_whole(pairscope):
    scan = api.load_scan(FIXTURE)
    with h5py.File(FIXTURE) as file:
        assert (
            list(file["labels"].asstr()) == [step.label for step in scan.steps] == ["0", "90", "180", "270"]
        )
        np.testing.assert_array_equal(file["pair_signal"], scan.points().figures)
        images, phase = file["pair_image"][()], file["phase_image"][()]
    np.testing.assert_allclose(phase, np.arctan2(images[3] - images[1], images[0] - images[2]), atol=1e-4)
    assert pairscope("export", FIXTURE, "phase.csv", "--view", "phase_image").code == 0
    table = np.genfromtxt("phase.csv", delimiter=",", encoding="utf-8-sig")
    np.testing.assert_array_equal(table[1:, 1:], phase)
    assert [axes.get_title() for axes in scan.plot().axes[:3]] == [
        "Phase (rad)",
        "Error of the phase (rad)",
        "Visibility",
    ]


def test_a_damaged_or_newer_scan_is_refused(pairscope):
    Path("damaged.h5").write_bytes(FIXTURE.read_bytes().replace(b'"frames": 500', b'"frames": 900'))
    pairscope("info damaged.h5").assert_refused("the scan is damaged")
    Path("newer.h5").write_bytes(FIXTURE.read_bytes())
    with h5py.File("newer.h5", "r+") as file:
        file.attrs["format_version"] = 2
    pairscope("scan newer.h5").assert_refused("needs a newer pairscope")
