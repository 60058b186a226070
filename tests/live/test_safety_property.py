"""Random orders of commands and faults: the sensor ends safe within a second, or the user is told.

The whole path from `Session` to the SDK's C functions runs, on one thread and a virtual clock.
Set PAIRSCOPE_SAFETY_SEEDS to try more orders.
"""

import logging
import math
import os
import random
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace

import pytest

from pairscope.app.control import session as session_module
from pairscope.app.control.command_thread import CommandThread
from pairscope.app.control.session import Limit, Session
from pairscope.app.live.guards import SaturationError
from pairscope.hardware.andor.camera import AndorCamera
from pairscope.hardware.simulator.setup import load_preset
from pairscope.processing.common.errors import PairscopeError
from tests.hardware.clock import virtual_clock
from tests.hardware.fake_sdk import fake_sdk

SEEDS = int(os.environ.get("PAIRSCOPE_SAFETY_SEEDS", "60"))
STEPS = 12
SMALL_SPOT = 24
SETUP = load_preset(shape=(12, 12), pair_rate_hz=1e3)
PROTECTIVE = ("AbortAcquisition", "SetEMCCDGain", "SetShutterEx", "SetEMGainMode", "GetEMCCDGain")
OTHER_SETTERS = ("SetImage", "SetExposureTime", "SetKineticCycleTime", "SetPreAmpGain", "SetTriggerMode")


class SteppedThread(CommandThread):
    """Runs each command as it is submitted, and polls when it is told to."""

    def _run(self):
        pass

    def submit(self, command, most_waiting=None):
        self._execute(command, future := Future())
        return future


class Lab:
    def __init__(self, dice, sdk, clock, session, folder, caplog):
        self.dice, self.sdk, self.clock, self.session = dice, sdk, clock, session
        self.folder, self.caplog = folder, caplog

    def change_settings(self):
        dice = self.dice
        options = {
            "preamp": dice.choice(["1×", "2×"]),
            "frame_transfer": dice.random() < 0.5,
            "trigger": dice.choice(["internal", "external", "external start", "external exposure"]),
        }
        self._apply(options=options, frame_period_s=dice.choice([0, 0.01, 0.1, 0.3]))

    def ask_the_impossible(self):
        field = self.dice.choice(["exposure_s", "frame_period_s", "em_gain", "binning", "options"])
        value = self.dice.choice([math.nan, math.inf, -math.inf])
        bad = (
            self.dice.choice([{"temperature_c": value}, {"trigger": "software"}])
            if field == "options"
            else value
        )
        assert isinstance(self._apply(**{field: bad}).exception(), PairscopeError)

    def have_a_setting_refused(self):
        self.sdk.refuse(self.dice.choice(OTHER_SETTERS), times=self.dice.choice([1, 1, 1, None]))
        self.change_settings()

    def start(self):
        self.session.start(self.dice.choice([None, None, Limit(frames=5), Limit(seconds=0.1)]))

    def pause(self):
        self.session.pause()

    def record(self):
        self.session.record(self.folder / str(self.dice.random()))

    def stop_recording(self):
        self.session.stop_recording()
        if recorder := self.session.recorder:
            recorder.done.wait()

    def take_darks(self):
        self.session.submit(lambda: self.session._run.take_aside(2, lambda _: None, lambda: False))

    def wait(self):
        self._poll_until(lambda: False, self.dice.uniform(0, 0.3))

    def reconnect(self):
        self._expose()
        self._leave(self.session.disconnect)
        self._connect()

    def saturate(self):
        sdk, dice = self.sdk, self.dice
        if not self._expose():
            return
        sdk.ceiling, sdk.fold_back = dice.randint(40_000, 65_535), dice.choice([0, dice.uniform(0, 0.4)])
        sdk.saturated_pixels, sdk.saturating = dice.choice([None, 80, SMALL_SPOT]), True
        lit_at, hopeless, ring = self.clock.now, self._hinder(), sdk.ring
        self._poll_until(lambda: not self.session.running, 10)
        # Nothing is known before a frame shows the light, and one frame of a spot may be a cosmic ray.
        period_s = ring.settings.frame_period_s
        frames = ring.first_saturated + (sdk.saturated_pixels == SMALL_SPOT and period_s > 0.5)
        self._judge(max(lit_at, ring.began_at + frames * period_s), hopeless)
        assert isinstance(self.session.status.halt, SaturationError) or sdk.refusals
        sdk.saturating = False
        sdk.refusals.clear()

    def unplug(self):
        self._expose()
        self.caplog.clear()
        self.dice.choice([self.sdk.unplug, self.sdk.unplug_silently])()
        if self.dice.random() < 0.5:
            self._poll_until(lambda: self.session.source is None, 5)
            assert self.session.source is None
        self.session.disconnect()
        assert self._told()
        self.sdk.unplugged = self.sdk.silent = False
        self._connect()

    def _connect(self):
        self.sdk.refusals.clear()
        self.session.connect(AndorCamera).result()

    def _apply(self, **changes):
        wanted = {"em_gain": self.dice.choice([30, 300, 1000]), "shutter_open": True} | changes
        settings = replace(self.session.source.editable_settings, **wanted)
        return self.session.apply(settings, high_gain_agreed=True)

    def _expose(self):
        """Whether a stream runs with gain and light. Refusals and earlier requests stay as they are."""
        self.stop_recording()
        if not (self.sdk.gain and self.sdk.shutter_open):
            self._apply()
        self.session.start()
        return self.sdk.acquiring and self.sdk.gain and self.sdk.shutter_open

    def _hinder(self):
        """Have a safety step refused a few times, or for good. Gives whether it is for good."""
        self.caplog.clear()
        times = self.dice.choice([0, 0, 1, 3, None])
        self.sdk.refuse(self.dice.choice(PROTECTIVE), self.dice.choice([20066, 20072]), times)
        return times is None

    def _leave(self, way_out):
        began, hopeless = self.clock.now, self._hinder()
        with suppress(PairscopeError):
            way_out()
        self._judge(began, hopeless)

    def _judge(self, began, hopeless):
        safe = not (self.sdk.gain or self.sdk.shutter_open or self.sdk.acquiring)
        if hopeless:
            assert safe or self._told()
        else:
            assert safe
            assert self.clock.now - began < 1
            assert not self._told()

    def _told(self):
        errors = [record.getMessage() for record in self.caplog.records if record.levelno == logging.ERROR]
        return any("may not be safe" in error for error in errors) and self.session.status.unsafe

    def _poll_until(self, condition, most_s):
        deadline = self.clock.now + most_s
        while self.clock.now < deadline and not condition():
            polled = self.session.submit(self.session._poll)
            self.clock.sleep(0 if polled.exception() else polled.result())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_sensor_ends_safe_or_the_user_is_told(seed, tmp_path, monkeypatch, caplog):
    dice = random.Random(seed)
    monkeypatch.setattr(session_module, "CommandThread", SteppedThread)
    traits = {
        "abort_lag_s": dice.choice([0.002, 0.1, dice.uniform(0, 0.1)]),
        "trigger_period_s": dice.choice([0.004, 0.04, 0.3, 2]),
        "real_gain_takes_zero": dice.random() < 0.7,
        "readable_after_stop": dice.random() < 0.7,
    }
    events = [name for name in vars(Lab) if not name.startswith("_")]
    with (
        virtual_clock() as clock,
        fake_sdk(SETUP, seed=seed, **traits) as sdk,
        Session(analyse=False) as session,
    ):
        lab = Lab(dice, sdk, clock, session, tmp_path, caplog)
        lab._connect()
        for _ in range(STEPS):
            getattr(lab, dice.choice([*events, "saturate", "change_settings"]))()
            assert not [record for record in caplog.records if record.exc_info]
            if session.source is None:
                lab._connect()
        lab._expose()
        lab._leave(session.close)
