import threading
import time
from contextlib import contextmanager
from functools import partial

import pytest

from pairscope.app.control.session import Session
from pairscope.hardware.simulator.camera import SimulatedCamera
from tests.setups import SMALL


def until(condition):
    """Gives the condition's first true value. The test's own timeout bounds the wait."""
    while not (value := condition()):
        time.sleep(0.005)
    return value


@contextmanager
def worker_held_up(session):
    begun, freed = threading.Event(), threading.Event()
    session._analysis._worker.send(lambda: (begun.set(), freed.wait()))
    begun.wait()
    try:
        yield
    finally:
        freed.set()


@pytest.fixture
def session():
    with Session() as made:
        yield made


@pytest.fixture
def live(session):
    """Connected to a small simulator, and not started."""
    session.connect(partial(SimulatedCamera, SMALL, seed=0)).result()
    return session
