"""Where kernels are kept, and what serves or waits until they are compiled."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock

from pairscope.app import api
from pairscope.app.control import first_start, warm_up
from pairscope.app.control import session as session_module
from pairscope.app.live.block_queue import BlockQueue
from pairscope.hardware.andor.camera import AndorCamera
from pairscope.hardware.camera import FrameBlock
from pairscope.hardware.simulator import photons
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.processing.common.compiling import TWINS_WANTED
from pairscope.processing.kernels import strip_products
from tests.hardware.clock import virtual_clock
from tests.hardware.fake_sdk import fake_sdk
from tests.live.conftest import until
from tests.setups import SMALL


@pytest.fixture
def twins():
    TWINS_WANTED.set()
    yield
    TWINS_WANTED.clear()


@pytest.fixture
def uncompiled(tmp_path, monkeypatch):
    monkeypatch.setattr(first_start, "cache_folder", lambda: tmp_path)


@pytest.mark.skipif(sys.platform != "linux", reason="it moves the user's cache the Linux way")
@pytest.mark.parametrize(
    ("named", "used"), [("", "own/pairscope"), ("mine", "mine"), ("file/below", "temporary")]
)
def test_kernels_are_kept_in_a_folder_of_the_user_s(named, used, tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "temporary").mkdir()
    places = {"XDG_CACHE_HOME": "own", "TMPDIR": "temporary", "NUMBA_CACHE_DIR": named}
    program = "from pairscope.processing.common.values import _add_frames as k; print(k.stats.cache_path)"
    done = subprocess.run(
        [sys.executable, "-c", program],
        env=os.environ | {name: place and str(tmp_path / place) for name, place in places.items()},
        capture_output=True,
        text=True,
        check=True,
    )
    assert Path(done.stdout.strip()).is_relative_to(tmp_path / used)
    assert ("cannot write to" in done.stderr) == (used == "temporary")


def test_the_twins_make_and_sum_the_same_physics(monkeypatch):
    def measured():
        frames = api.simulate(4000, seed=0, shape=SMALL.shape, sigma_minus_um=260.0, pair_rate_hz=1e5)
        figures = api.analyze(frames).figures
        return frames, figures.sigma_plus_um

    frames, width = measured()
    monkeypatch.setattr(photons, "fill_frames", None)
    monkeypatch.setattr(strip_products, "_add_planes", None)
    TWINS_WANTED.set()
    try:
        plain, plain_width = measured()
    finally:
        TWINS_WANTED.clear()
    assert abs(width.value - plain_width.value) < 4 * np.hypot(width.error, plain_width.error)
    for level in (470, 500, 530, 600, 800):
        shares = [(each >= level).mean(axis=(1, 2)) for each in (frames, plain)]
        assert abs(shares[0].mean() - shares[1].mean()) < 4 * np.sqrt(2 * shares[0].var() / len(frames))


def test_meanwhile_the_simulator_slows_down_and_loses_nothing(twins):
    with virtual_clock() as clock, SimulatedCamera(SMALL, ring_frames=10) as camera:
        camera.start()
        clock.sleep(5)
        numbers = np.concatenate([camera.read(1000, 1).numbers for _ in range(3)])
    assert numbers.tolist() == list(range(len(numbers)))
    assert len(numbers) < 200


def test_a_queue_takes_every_frame_while_the_compiler_works_and_until_it_has_caught_up():
    block = FrameBlock(np.zeros((1, 10, 10), np.uint8), np.arange(1), np.zeros(1))
    queue = BlockQueue(300)
    with global_compiler_lock:
        assert all(queue.put(block) for _ in range(50))
    for _ in range(48):
        assert queue.put(block)
        queue.take(200, 0)
    while queue.take(200, 0):
        pass
    assert [queue.put(block) for _ in range(4)] == [True, True, True, False]


def test_a_real_camera_waits_safe_for_the_compiler_and_can_be_let_go(session, uncompiled, monkeypatch):
    waiting = threading.Event()

    def endless(cancelled):
        waiting.set()
        until(cancelled)

    monkeypatch.setattr(session_module, "compile_once", endless)
    session.connect(lambda: SimulatedCamera(SMALL)).result()
    assert not waiting.is_set()
    with fake_sdk(SMALL) as sdk:
        connecting = session.connect(AndorCamera)
        until(lambda: waiting.is_set() or connecting.done())
        assert (connecting.done(), sdk.gain, sdk.shutter_open, sdk.cooler_on) == (False, 0, False, True)
        session.disconnect().result()
        assert sdk.is_safe


def test_a_cancelled_compiler_leaves_no_mark_and_a_failed_one_is_replaced(uncompiled, monkeypatch, caplog):
    first_start.compile_once(lambda: True)
    assert not first_start.is_compiled()
    here = []
    monkeypatch.setattr(warm_up, "__name__", "no_such_module")
    monkeypatch.setattr(warm_up, "compile_everything", here.append)
    first_start.compile_once(lambda: False)
    assert (len(here), first_start.is_compiled()) == (1, True)
    assert "No module named no_such_module" in caplog.text
