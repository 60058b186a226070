"""Resuming an analysis that was killed or cancelled."""

import os
import subprocess
import sys

import h5py
import numpy as np
import pytest

from pairscope.app import api
from pairscope.app.batch import checkpoint, frame_spans
from pairscope.app.batch import execution as batch_plan
from pairscope.app.batch.analysis import analyze_stacks
from pairscope.app.batch.execution import Execution, FullChoice
from pairscope.app.batch.list_spans import ListInput
from pairscope.app.batch.lists import analyze_lists
from pairscope.app.cli.main import main
from pairscope.storage.results.result_file import load_sums
from tests.batch.recordings import (
    assert_same_list_result,
    assert_same_result,
    crowded_list,
    spoilt_at,
    write_run,
)
from tests.brute_force import ESTIMATORS

ROUND = 500
KILLED_AFTER_TWO_CHECKPOINTS = """
import os, sys
from pairscope.app.batch import checkpoint, frame_spans
from pairscope.app.cli.main import main
frame_spans.FIRST_ROUND_FRAMES, saves, write = 500, [], checkpoint.write_full
def write_or_die(*arguments):
    saves.append(write(*arguments))
    if len(saves) == 3:
        os._exit(9)
checkpoint.write_full = write_or_die
main(sys.argv[1:])
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(frame_spans, "FIRST_ROUND_FRAMES", ROUND)
    write_run(tmp_path / "run", 6 * ROUND, struck=[ROUND - 1, 2 * ROUND])
    return tmp_path / "run"


def analyse(run, choices=None, full=None, cancel_at=None, earlier=None):
    """The result, the frames done at each report, and the messages."""
    reports, messages = [], []

    def progress(done, total):
        reports.append(done)
        if cancel_at and done > cancel_at:
            raise KeyboardInterrupt

    with api.open_frames(run) as stack:
        result = analyze_stacks(
            [stack],
            choices or {},
            earlier=earlier and load_sums(earlier),
            progress=progress,
            full=FullChoice(full),
            execution=Execution(checkpoint_every_s=0, notify=messages.append),
        )
    return result, reports, messages


def cancel(run, *arguments, **named):
    with pytest.raises(KeyboardInterrupt):
        analyse(run, *arguments, cancel_at=3 * ROUND, **named)


@pytest.mark.slow
def test_a_process_killed_while_saving_resumes(run, tmp_path, private_home, capsys):
    words = ["analyze", str(run), "--full", "--checkpoint-every", "0", "--out", str(tmp_path / "out.h5")]
    assert subprocess.run([sys.executable, "-c", KILLED_AFTER_TWO_CHECKPOINTS, *words]).returncode == 9
    assert sorted(file.suffix for file in private_home.glob("checkpoints/*")) == [".h5", ".partial"]
    assert main(words) == 0
    assert f"resuming from a checkpoint with {2 * ROUND} frames done" in capsys.readouterr().err
    assert not list(private_home.glob("checkpoints/*"))
    assert_same_result(api.load_result(tmp_path / "out.h5"), api.analyze(run, full=True))


@pytest.mark.slow
@pytest.mark.parametrize("full", [None, True])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_resuming_reads_only_the_rest(run, estimator, full):
    expected = api.analyze(run, estimator=estimator, full=full, band=True)
    cancel(run, {"estimator": estimator, "band": True}, full)
    result, reports, _ = analyse(run, {"estimator": estimator, "band": True, "pixel_size_um": 16}, full)
    assert reports == [4 * ROUND, 5 * ROUND, 6 * ROUND]
    assert result.settings.pixel_size_um == 16
    assert_same_result(result, expected)


def test_adding_to_a_result_resumes_without_counting_it_twice(run, tmp_path):
    write_run(tmp_path / "first", 400)
    api.save_result(api.analyze(tmp_path / "first", full=True), tmp_path / "first.h5")
    cancel(run, earlier=tmp_path / "first.h5")
    result, reports, _ = analyse(run, earlier=tmp_path / "first.h5")
    assert reports[0] == 4 * ROUND
    assert_same_result(result, api.analyze(tmp_path / "first", run, full=True))


@pytest.mark.parametrize("change", ["settings", "full", "frames"])
def test_another_job_does_not_take_the_checkpoint(run, change):
    cancel(run)
    if change == "frames":
        os.utime(run / "frames.npy", (0, 0))
    _, reports, messages = analyse(
        run, {"rows": (0, 1)} if change == "settings" else {}, change == "full" or None
    )
    assert (reports[0], messages) == (ROUND, [])


@pytest.mark.parametrize("damage", ["cut", "version"])
def test_an_unusable_checkpoint_starts_afresh(run, private_home, damage):
    expected = api.analyze(run)
    cancel(run)
    (path,) = private_home.glob("checkpoints/*")
    if damage == "cut":
        os.truncate(path, path.stat().st_size // 2)
    else:
        with h5py.File(path, "r+") as file:
            file.attrs["format_version"] = checkpoint.FORMAT_VERSION + 1
    result, _, messages = analyse(run)
    assert "starting afresh" in messages[0]
    assert_same_result(result, expected)


def test_a_home_that_cannot_be_written_costs_only_the_checkpoints(run, private_home):
    (private_home / "checkpoints").write_text("in the way")
    result, _, messages = analyse(run)
    assert "without a new checkpoint" in messages[0]
    assert result.sums.frames == 6 * ROUND - 2


def test_a_job_of_one_round_writes_nothing(tmp_path, private_home):
    write_run(tmp_path / "short", 300)
    analyse(tmp_path / "short")
    assert not list(private_home.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["successive", "windowed"])
def test_bad_frames_at_the_joints_of_threads_and_checkpoints(tmp_path, monkeypatch, estimator):
    frames, kinds = spoilt_at(range(750, 6 * ROUND, 250), 6 * ROUND)
    # After a change for good, only the frames before a joint can tell what is usual.
    frames[2330:][frames[2330:].std(axis=(1, 2)) > 0] += 100
    np.save(path := tmp_path / "spoilt.npy", frames)
    monkeypatch.setattr(batch_plan, "usable_cores", lambda: 1)
    expected = api.analyze(frames, estimator=estimator, full=True)
    monkeypatch.setattr(batch_plan, "usable_cores", lambda: 4)
    monkeypatch.setattr(frame_spans, "FIRST_ROUND_FRAMES", ROUND)
    monkeypatch.setattr(frame_spans, "block_length", lambda shape: 50)
    with pytest.raises(KeyboardInterrupt):
        analyse(path, {"estimator": estimator}, True, cancel_at=3 * ROUND)
    result, _, messages = analyse(path, {"estimator": estimator}, True)
    assert "resuming" in messages[0]
    assert [at for at in result.sums.rejected if at < 2330] == [at for at in sorted(kinds) if at < 2330]
    assert_same_result(result, expected)


def test_a_photon_list_resumes_with_the_pairs_across_its_joints(tmp_path, monkeypatch):
    photons, messages = api.open_photons(crowded_list(tmp_path)), []
    expected = api.analyze(photons, crosstalk_px=1)
    monkeypatch.setattr(ListInput, "shortest_round", 3000)
    execution = Execution(checkpoint_every_s=0, notify=messages.append)

    def cancel_halfway(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        analyze_lists([photons], {"crosstalk_px": 1}, execution=execution, progress=cancel_halfway)
    result = analyze_lists([photons], {"crosstalk_px": 1}, execution=execution)
    assert messages[0] == f"resuming from a checkpoint with about {len(photons) // 6000 * 3000} photons done"
    assert_same_list_result(result, expected)
