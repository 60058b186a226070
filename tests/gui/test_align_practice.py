"""Aligning the misaligned simulator as a person would: by the sliders, and by the text of the read-outs."""

import math
from functools import partial

import numpy as np
import pytest

from pairscope.hardware.simulator.camera import SimulatedCamera

MEMORY_FRAMES, BLOCK_FRAMES = 420, 154


class Operator:
    """Frames are taken only while it looks, so that the machine's speed changes nothing."""

    def __init__(self, window, until):
        self._view, self._session, self._until = window.align, window.bench.session, until
        self._camera = self._session._run.feed.camera
        self._session.submit(self._camera.start).result()
        self.expose(1)

    def expose(self, frames):
        session = self._session
        session.submit(lambda: session._pipeline.show(self._camera.read(frames, 0))).result()
        self._until(lambda: not self._view.worker.stretch.queue.fill)

    def read(self, *names):
        """Once no frame from before the last turn is remembered. None where the view shows no number."""
        view, turned_at = self._view, self._camera.frames_taken
        for _ in range(MEMORY_FRAMES // BLOCK_FRAMES + 1):
            self.expose(BLOCK_FRAMES)
        self._until(lambda: view.shown and view.shown.full and view.shown.first_number > turned_at)
        texts = (view.board.tiles[name].texts.value.replace("−", "-") for name in names)
        return [float(text) if text else None for text in texts]

    def turn(self, knob, by):
        slider = self._view.practice.sliders[knob]
        slider.turn_to(slider.position + by)

    def climb(self, knob, step, score):
        """Step while that helps, and settle at the top of the parabola through the last three."""
        here = score()
        self.turn(knob, step)
        ahead = score()
        if ahead < here:
            self.turn(knob, -step)
            here, ahead, step = ahead, here, -step
        for _ in range(12):
            self.turn(knob, step)
            behind, here, ahead = here, ahead, score()
            if ahead < here:
                break
        self.turn(knob, step * ((behind - ahead) / (2 * (behind - 2 * here + ahead)) - 1))

    def steer(self):
        for knob, offset in zip(("steer_x_px", "steer_y_px"), self.read("offset_x", "offset_y"), strict=True):
            self.turn(knob, -offset)

    def sharpness(self):
        (width,) = self.read("width")
        return -((width or 100) ** 2)


@pytest.mark.slow
def test_the_displayed_figures_lead_to_the_optimum(new_window, until):
    window = new_window()
    window.bench.connect_camera("sim", partial(SimulatedCamera, seed=0, real_time=False), start=False)
    until(lambda: window.bench.session.source and not window.bench.tasks.commands_pending)
    view, camera = window.align, window.bench.session._run.feed.camera
    window.views.setCurrentWidget(view)
    view.bar.unit.setCurrentText("frames")
    view.bar.amount.setValue(MEMORY_FRAMES)
    view.bar.buttons["Practice"].click()
    operator = Operator(window, until)
    (aligned_snr,) = operator.read("snr")
    view.practice.random = np.random.default_rng(0)
    for _ in range(3):
        operator.read()
    assert view.worker.history.best["snr"] > 0.85 * aligned_snr
    view.practice.misalign.click()
    assert not view.worker.history.best
    operator.expose(1)
    assert operator.read("snr")[0] < 0.4 * aligned_snr

    operator.steer()
    operator.climb("tilt", 0.3, lambda: operator.read("counts")[0])
    for step in (1.0, 0.6):
        operator.climb("defocus_mm", step, operator.sharpness)
        operator.climb("astigmatism_mm", step, operator.sharpness)
    operator.steer()

    truth = camera.bench
    # The preset's beam lies half a pixel beyond the middle of the frame.
    assert math.hypot(truth.steer_y_px + 0.5, truth.steer_x_px + 0.5) < 0.2
    assert math.hypot(truth.defocus_mm, truth.astigmatism_mm) < 0.3
    # The frame catches the most light from a small ring, at a tilt near 0.3.
    assert 0 <= truth.tilt <= 0.6
    assert operator.read("snr")[0] > 0.85 * aligned_snr
