"""A real scheduler and real worker processes, all on the loopback address."""

import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

from pairscope.app import api
from pairscope.app.batch import analysis as batch
from pairscope.app.batch.execution import Execution, FullChoice
from pairscope.app.cli.main import main
from tests.batch.recordings import (
    CLIPPED_MASK,
    assert_same_list_result,
    assert_same_result,
    clipped_frames,
    crowded_list,
    optimal_choices,
    spoilt_at,
    write_run,
)
from tests.live.conftest import until
from tests.sparse_scenes import dim_frames

distributed = pytest.importorskip("distributed")
cluster = pytest.importorskip("pairscope.app.batch.cluster")

SCHEDULER = """
import asyncio, distributed
async def serve():
    async with distributed.Scheduler(host="127.0.0.1", port=0, dashboard_address="127.0.0.1:0") as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(serve())
"""
WORKER = """
import asyncio, os, sys, distributed
from pairscope.app.batch import cluster_task, frame_spans
async def serve():
    address, folder = sys.argv[1:3]
    async with distributed.Worker(
        address, host="127.0.0.1", dashboard_address="127.0.0.1:0", nthreads=1, local_directory=folder
    ) as worker:
        await worker.finished()
def dying(function):
    def call(*arguments):
        calls.append(function(*arguments))
        if len(calls) == fatal_call:
            os.kill(os.getpid(), 9)
        return calls[-1]
    return call
for name in sys.argv[3:]:
    calls, (module, fatal_call) = [], {"add_span": (frame_spans, 1), "tiles_of": (cluster_task, 2)}[name]
    setattr(module, name, dying(getattr(module, name)))
asyncio.run(serve())
"""
FRAMES = 4000


@contextmanager
def process(script, *words):
    command = [sys.executable, "-c", script, *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as child:
        try:
            yield child
        finally:
            child.kill()


def wait_for_workers(address, count):
    with distributed.Client(address, set_as_default=False) as client:
        while len(client.nthreads()) != count:
            time.sleep(0.05)


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with process(SCHEDULER) as scheduler:
        address = scheduler.stdout.readline().strip()
        with process(WORKER, address, tmp_path_factory.mktemp("worker")):
            wait_for_workers(address, 1)
            yield address


@pytest.fixture
def run(tmp_path):
    """Cosmic rays strike on both sides of the partitions' ends."""
    write_run(tmp_path / "run", FRAMES, struck=[FRAMES // 4 - 1, FRAMES // 2])
    return tmp_path / "run"


@pytest.mark.slow
@pytest.mark.parametrize(
    "choices",
    [
        {},
        {"full": True, "estimator": "covariance"},
        {"full": True, "mode": "counting", "threshold": 516},
        {"full": True, "estimator": "windowed"},
        {"full": True, **optimal_choices()},
        optimal_choices(),
        {"full_region": (1, 2, 8, 6), "full_binning": 2},
        {"band": 2, "crop": (1, 0, 8, 10), "binning": 2, "frame_range": (20, 3000), "mask": ((0, 1, 1, 2),)},
    ],
)
def test_the_cluster_equals_one_machine(address, run, tmp_path, choices, monkeypatch):
    monkeypatch.setattr(cluster, "PIECE_TILES", 2)
    write_run(tmp_path / "more", 301)
    inputs = run, tmp_path / "more"
    assert_same_result(api.analyze(*inputs, scheduler=address, **choices), api.analyze(*inputs, **choices))


@pytest.mark.slow
def test_the_cluster_leaves_out_the_bad_frames_at_its_joints(address, tmp_path):
    frames, kinds = spoilt_at([FRAMES // 4, FRAMES // 2, 3 * FRAMES // 4], FRAMES)
    np.save(path := tmp_path / "spoilt.npy", frames)
    result = api.analyze(path, scheduler=address)
    assert list(result.sums.rejected) == sorted(kinds)
    assert_same_result(result, api.analyze(path))


@pytest.mark.slow
def test_the_cluster_sums_dim_frames_pair_by_pair(address, tmp_path):
    np.save(path := tmp_path / "dim.npy", dim_frames(FRAMES, (24, 24), 2))
    result = api.analyze(path, scheduler=address, band=2)
    assert_same_result(result, api.analyze(path, band=2))
    # Only dense frames fill the proof's cells unasked.
    assert result.sums.cells.frames == 0


@pytest.mark.slow
def test_the_cluster_sums_a_photon_list(address, tmp_path):
    path, choices = crowded_list(tmp_path), {"crop": (1, 2, 14, 12), "crosstalk_px": 1, "full": True}
    assert_same_list_result(api.analyze(path, scheduler=address, **choices), api.analyze(path, **choices))


@pytest.mark.slow
def test_the_cluster_counts_saturation_before_binning(address, tmp_path):
    frames, saturated = clipped_frames()
    np.save(path := tmp_path / "clipped.npy", frames)
    result = api.analyze(path, scheduler=address, binning=2, mask=CLIPPED_MASK, screen=False)
    assert result.sums.ceiling.saturated_values == saturated


@pytest.mark.slow
@pytest.mark.parametrize("within", ["add_span", "tiles_of"])
def test_a_worker_killed_midway_loses_nothing(address, run, tmp_path, monkeypatch, within):
    """It dies with a part summed but not reported, or with its part merged by half."""
    monkeypatch.setattr(cluster, "PIECE_TILES", 1)
    with process(WORKER, address, tmp_path, within) as doomed:
        wait_for_workers(address, 2)
        result = api.analyze(run, full=True, scheduler=address)
        assert abs(doomed.wait(30)) == 9
    assert_same_result(result, api.analyze(run, full=True))


@pytest.mark.slow
def test_one_machine_finishes_what_the_cluster_began(address, run):
    def cancel(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    expected, reports = api.analyze(run, full=True), []
    with api.open_frames(run) as stack, pytest.raises(KeyboardInterrupt):
        batch.analyze_stacks(
            [stack],
            {},
            progress=cancel,
            full=FullChoice(True),
            execution=Execution(address, checkpoint_every_s=0),
        )
    assert_same_result(api.analyze(run, full=True, progress=lambda done, _: reports.append(done)), expected)
    assert reports == [FRAMES]


@pytest.mark.slow
def test_a_worker_that_cannot_see_the_files_says_so(address, run, tmp_path):
    with api.open_frames(run) as stack:
        stack.path = tmp_path / "mounted elsewhere"
        with pytest.raises(api.InputError, match=r"worker at tcp://127.0.0.1.* cannot see the files"):
            batch.analyze_stacks([stack], {}, execution=Execution(address))
        write_run(stack.path, FRAMES)
        with pytest.raises(api.InputError, match="sees other frames"):
            batch.analyze_stacks([stack], {}, execution=Execution(address))


def test_an_unreachable_scheduler_is_one_line(run, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert main(["analyze", str(run), "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "cannot reach a Dask scheduler at tcp://127.0.0.1" in line


def test_a_scheduler_without_workers_is_given_up(run, monkeypatch):
    monkeypatch.setattr(cluster, "WORKERS_S", 0.1)
    with process(SCHEDULER) as scheduler, pytest.raises(api.PairscopeError, match="has no workers"):
        api.analyze(run, scheduler=scheduler.stdout.readline().strip())


@pytest.mark.slow
def test_a_stack_reaches_the_workers_as_it_was_opened(address, tmp_path):
    frames = api.simulate(300, seed=0, shape=(12, 16))
    frames.tofile(path := tmp_path / "frames.raw")
    with api.open_frames(path, api.ReadOptions(raw_shape=(12, 16), raw_dtype="uint16")) as stack:
        assert_same_result(api.analyze(stack, scheduler=address), api.analyze(frames))


@pytest.mark.slow
def test_a_cluster_of_paused_workers_is_given_up(run, monkeypatch, tmp_path):
    monkeypatch.setattr(cluster, "WORKERS_S", 0.1)
    paused = WORKER.replace("nthreads=1,", "nthreads=1, memory_limit='1MB',")
    with process(SCHEDULER) as scheduler:
        address = scheduler.stdout.readline().strip()
        with process(paused, address, tmp_path), distributed.Client(address, set_as_default=False) as client:
            until(
                lambda: [
                    each for each in client.scheduler_info()["workers"].values() if each["status"] == "paused"
                ]
            )
            with pytest.raises(api.PairscopeError, match="only paused workers"):
                api.analyze(run, scheduler=address)
