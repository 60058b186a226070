"""The live worker. Where it must be caught within a batch, the test holds it there."""

import threading
import time
from contextlib import closing

import numpy as np
import pytest

from pairscope.app import api
from pairscope.app.live.full import worker as full_worker
from pairscope.app.live.full.request import FullRequest
from pairscope.app.live.full.worker import FullStatus, FullWorker
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.full.update import Update
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.geometry import FAR
from pairscope.processing.frames.region import Region
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.result import reconstruct
from tests.batch.recordings import tensor_of
from tests.brute_force import assert_close, covariance_tensor

SHAPE, PATIENCE_S = (30, 36), 60
FRAMES = np.random.default_rng().integers(400, 600, (120, *SHAPE), np.uint16)
NUMBERS = np.arange(120)


@pytest.fixture
def worker():
    with closing(FullWorker(FullGamma.beside(Sums(SHAPE, AnalysisSettings())), threads=1)) as worker:
        yield worker


@pytest.fixture
def gate(monkeypatch):
    """Once `shut`, each part of a batch needs a `step`."""

    class Gate:
        shut, arrived, steps = False, threading.Semaphore(0), threading.Semaphore(0)

        def step(self):
            self.steps.release()
            assert self.arrived.acquire(timeout=PATIENCE_S)

        def open(self):
            self.shut = False
            self.steps.release()

    gate, add = Gate(), Update._add

    def gated(update, part, wait):
        if gate.shut:
            gate.arrived.release()
            gate.steps.acquire(timeout=PATIENCE_S)
        add(update, part, wait)

    monkeypatch.setattr(Update, "_add", gated)
    return gate


def offer(worker, start, stop):
    worker.offer(FRAMES[start:stop], NUMBERS[start:stop])


def begin_batch(worker, gate, start, stop):
    gate.shut = True
    offer(worker, start, stop)
    worker.flush()
    assert gate.arrived.acquire(timeout=PATIENCE_S)


def wait_until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.005)


def assert_holds(worker, kept, frames=FRAMES):
    with worker.held() as full:
        expected = covariance_tensor(frames[kept], NUMBERS[kept], "successive")
        assert_close(tensor_of(full), expected, 1e-12)


def test_a_partial_batch_is_summed_and_shown_unasked(worker):
    worker.want(FullRequest(FAR, (3, 20), Region(4, 5, 1, 1)))
    for start in range(0, 120, 7):
        offer(worker, start, start + 7)
    wait_until(lambda: worker.status.held == 120)
    views, tensor = worker.newest, covariance_tensor(FRAMES, NUMBERS, "successive")
    assert_close(views.slices.slice, tensor[3, :, 20])
    assert_close(views.conditional.image, tensor[4, 5])


def test_several_threads_sum_the_same():
    with closing(FullWorker(FullGamma.beside(Sums(SHAPE, AnalysisSettings())))) as worker:
        offer(worker, 0, 120)
        assert_holds(worker, NUMBERS)


def test_views_are_served_within_a_batch(worker, gate):
    offer(worker, 0, 50)
    assert worker.flush(PATIENCE_S)
    begin_batch(worker, gate, 50, 120)
    gate.step()
    worker.want(request := FullRequest(rows=(2, 25), spot=Region(1, 1, 1, 1)))
    gate.step()
    views, tensor = worker.newest, covariance_tensor(FRAMES[:50], NUMBERS[:50], "successive")
    gate.open()
    assert (views.request, views.frames, views.slices.basis.count) == (request, 50, 49)
    assert_close(views.slices.slice, tensor[2, :, 25], 1e-6)
    assert_close(views.conditional.image, tensor[1, 1], 1e-6)


def test_what_does_not_fit_the_queue_is_counted_and_not_paired_across(worker, gate, monkeypatch):
    monkeypatch.setattr(full_worker, "QUEUE_FRAMES", 30)
    begin_batch(worker, gate, 0, 20)
    for start in (20, 50, 80):
        offer(worker, start, start + 30)
    assert worker.status == FullStatus(worker.region, held=0, queued=50, dropped=60)
    gate.open()
    assert worker.flush(PATIENCE_S)
    offer(worker, 110, 120)
    assert_holds(worker, np.r_[0:50, 110:120])
    assert worker.status.share == 0.5


def test_counts_wait_at_one_bit_a_pixel(worker, gate, monkeypatch):
    counts = (FRAMES > 570).astype(np.uint8)
    counts[110, 3, 3] = 2
    monkeypatch.setattr(full_worker, "QUEUE_BYTES", counts[:30].nbytes)
    gate.shut = True
    worker.offer(counts[:5], NUMBERS[:5])
    worker.flush()
    assert gate.arrived.acquire(timeout=PATIENCE_S)
    worker.offer(counts[5:105], NUMBERS[5:105])
    assert not worker.backed_up
    worker.offer(counts[105:], NUMBERS[105:])
    assert worker.backed_up
    assert worker.status == FullStatus(worker.region, held=0, queued=120, dropped=0)
    gate.open()
    assert_holds(worker, NUMBERS, counts)


def test_a_saved_full_gamma_has_the_frames_of_the_light_sums(worker, tmp_path):
    sums = Sums(SHAPE, AnalysisSettings())
    worker.offer(*sums.add(FRAMES[:70], NUMBERS[:70]))
    holding = worker.held()
    offer(worker, 70, 120)
    worker.flush()
    with holding as full:
        api.save_result(reconstruct(sums, full=full), tmp_path / "live.h5")
    saved = api.load_result(tmp_path / "live.h5").full
    assert_close(tensor_of(saved), covariance_tensor(FRAMES[:70], NUMBERS[:70], "successive"), 1e-12)
    assert_holds(worker, NUMBERS)


def test_closing_does_not_wait_for_the_batch(worker, gate):
    begin_batch(worker, gate, 0, 120)
    worker.close()
    gate.open()
    wait_until(lambda: not worker.status.queued)
    assert worker.status == FullStatus(worker.region, held=0, queued=0, dropped=120)


def test_places_outside_the_region_give_no_view(worker):
    worker.want(request := FullRequest(rows=(2, 99), spot=Region(99, 1, 1, 1)))
    wait_until(lambda: worker.newest and worker.newest.request == request)
    assert (worker.newest.slices, worker.newest.conditional, worker.status.error) == (None, None, "")


def test_a_failure_is_reported_and_spares_the_caller(worker, monkeypatch):
    def fail(*_, **__):
        raise MemoryError

    monkeypatch.setattr(Update, "_add", fail)
    offer(worker, 0, 60)
    with pytest.raises(api.PairscopeError, match="MemoryError"), worker.held():
        pass
    offer(worker, 60, 120)
    wait_until(lambda: worker.status == FullStatus(worker.region, 0, 0, 120, "MemoryError"))
