import threading
from functools import partial

import pytest

from pairscope.app.gui import lifetime
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.processing.common.compiling import twins_serve
from tests.setups import SMALL


@pytest.mark.slow
def test_a_first_start_shows_figures_before_the_compiler_is_done(new_window, until, monkeypatch):
    compiled = threading.Event()
    monkeypatch.setattr(lifetime, "is_compiled", compiled.is_set)
    monkeypatch.setattr(lifetime, "compile_once", lambda *_: compiled.wait(120))
    window = new_window()
    bench = window.bench
    try:
        window.lifetime.begin(lambda: bench.connect_camera("sim", partial(SimulatedCamera, SMALL, seed=1)))
        until(lambda: bench.result and bench.result.figures.pairs_detected)
        assert (twins_serve(), bench.session.counts.lost) == (True, 0)
    finally:
        compiled.set()
    until(lambda: not bench.tasks.running)
    before = bench.session.counts.processed
    until(lambda: bench.session.counts.processed > before + 100)
    assert (twins_serve(), bench.session.status.cleared[0]) == (False, 0)
