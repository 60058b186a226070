"""Controls pressed in a seeded random order, with faults injected. The fixtures catch errors and leaks."""

import random
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import pytest

from pairscope.app.api import open_frames, simulate
from pairscope.hardware.simulator.camera import SimulatedCamera
from tests.gui.test_window import choose
from tests.hardware.fake_sdk import fake_sdk
from tests.setups import SMALL

pytestmark = pytest.mark.slow

STEPS = 150


class Operator:
    """Each public method is one thing that can happen."""

    def __init__(self, window, sdk, folder, dice):
        self.window, self.session, self.sdk, self.folder, self.dice = (
            window,
            window.bench.session,
            sdk,
            folder,
            dice,
        )
        window.record_page.folder.setText(str(folder / "runs"))
        np.save(folder / "good.npy", simulate(400, seed=0, shape=(10, 14)))
        np.save(folder / "nan.npy", np.full((300, 6, 6), np.nan))
        (folder / "junk.tif").write_bytes(b"junk")

    def press(self):
        name = self.dice.choice(["start", "start", "start", "reset", "record", "record", "mirror", "units"])
        self.window.menus.actions[name].trigger()

    def change_view(self):
        self.window.views.setCurrentIndex(self.dice.randrange(self.window.views.count()))

    def change_analysis(self):
        page = self.window.analysis_page
        control = page.controls[self.dice.choice(["mode", "estimator", "plane", "beams"])]
        control.setCurrentIndex(self.dice.randrange(control.count()))

    def move_row(self):
        self.dice.choice(self.window.analysis_page.pairs["rows"]).setValue(self.dice.randrange(24))

    def change_region(self):
        if form := self.window.camera_page.form:
            form.edit(
                top=self.dice.randrange(6), height=self.dice.randint(1, 24), width=self.dice.randint(1, 32)
            )
            form.edit(binning=self.dice.choice([1, 1, 2]))
            form.edit(shutter_open=True, em_gain=self.dice.choice([100, 250]))
            self.window.camera_page.apply.click()

    def change_source(self):
        page = self.window.camera_page
        if self.dice.random() < 0.5 and not self.session.recording:
            self.window.bench.connect_camera("sim", partial(SimulatedCamera, SMALL, ring_frames=30))
        else:
            choose(page.camera, "andor")
            page.connect_button.click()

    def open_something(self):
        self.window.opening.open(
            self.dice.choice([*sorted(self.folder.glob("*.*")), *sorted(self.folder.glob("runs/*"))])
        )

    def steer_replay(self):
        bar = self.window.replay_bar
        self.dice.choice(
            [bar.step.click, bar.back.click, partial(bar.timeline.setValue, self.dice.randrange(400))]
        )()

    def toggle_full(self):
        self.window.full.form.on.toggle()

    def steer_band(self):
        bar = self.window.pairs.bar
        self.dice.choice(
            [bar.on.toggle, bar.move_to_peak.click, partial(bar.radius.setValue, self.dice.randrange(6))]
        )()

    def draw_mask(self):
        tool = self.window.measure.direct.mask_tool
        self.dice.choice([tool.draw, tool.draw, tool.clear]).click()

    def try_to_close(self):
        if (
            self.window.bench.session.unsaved()
            and self.session.counts.processed > 10
            and not self.window.bench.tasks.commands_pending
        ):
            assert not self.window.lifetime.may_close()

    def fault(self):
        self.sdk.saturating = self.dice.random() < 0.2
        if self.sdk.acquiring:
            self.dice.choice([self.sdk.fault, self.sdk.overwrite_next_read, partial(self.sdk.stall, 5000)])()
        elif recorder := self.session.recording:
            # At once, as a disk vanishes. Deleted file by file, a run that ends meanwhile stays in part.
            with suppress(OSError):
                recorder.folder.rename(Path(mkdtemp(dir=self.folder), "gone"))


def assert_nothing_stale(window):
    """Unless the measurement changed while it was being looked at."""
    session = window.bench.session
    measurement = session._pipeline.measurement
    generation, counts, result, settings = (
        measurement.generation,
        measurement.counts,
        window.bench.result,
        measurement.settings,
    )
    assert counts.acquired == counts.processed + counts.lost + counts.rejected + counts.queued
    assert min(vars(counts).values()) >= 0
    if (
        result
        and not window.bench.tasks.commands_pending
        and (session._pipeline.measurement, measurement.generation) == (measurement, generation)
    ):
        assert result.shape == measurement.shape
        for name in ("mode", "estimator", "plane"):
            assert getattr(result.settings, name) == getattr(settings, name)


@pytest.mark.parametrize("seed", range(3))
def test_any_order_of_controls_and_faults(window, qtbot, until, tmp_path, seed):
    dice, session = random.Random(seed), window.bench.session
    events = [name for name in vars(Operator) if not name.startswith("_")]
    with fake_sdk(SMALL) as sdk:
        operator = Operator(window, sdk, tmp_path, dice)
        for _ in range(STEPS):
            getattr(operator, dice.choice([*events, "press", "press"]))()
            qtbot.wait(dice.choice([1, 1, 20, 120]))
            assert_nothing_stale(window)
        until(lambda: not window.bench.tasks.commands_pending and not window.bench.tasks.running)
        session.disconnect().exception()
        assert not sdk.acquiring
        assert (sdk.gain, sdk.shutter_open) == (0, False)
    window.bench.configure(mode="linear")
    window.bench.connect_camera("sim", partial(SimulatedCamera, SMALL))
    until(lambda: session.running and (result := window.bench.result) and result.shape == SMALL.shape)
    window.lifetime.unattended = True
    window.close()
    for run in tmp_path.glob("runs/*/run.json"):
        with open_frames(run) as stack:
            assert stack.read(0, len(stack)).shape[0] == len(stack)
