"""The sensor's safety through a session, on the stand-ins for Micro-Manager's adapters."""

import random
from contextlib import suppress
from dataclasses import replace
from functools import partial

import pytest

from pairscope.app import api
from pairscope.app.control.session import Session
from pairscope.app.live.guards import SaturationError
from pairscope.hardware.errors import CameraError, UnsafeError
from pairscope.hardware.micromanager.camera import MicroManagerCamera
from pairscope.hardware.settings import Roi
from tests.hardware.clock import virtual_clock
from tests.hardware.stand_ins import EMCCDS, MAKES, stand_in
from tests.live.conftest import until

REGION = Roi(0, 0, 16, 32)
STUCK = [(2, 3), (0, 31), (9, 20), (9, 21)]


@pytest.fixture
def session():
    with Session(analyse=False) as made:
        yield made


@pytest.fixture
def adapter(make, session, tmp_path):
    with stand_in(make, tmp_path) as (made, arguments):
        session.connect(partial(MicroManagerCamera, **arguments)).result()
        yield made
        session.disconnect().exception()


def light(session, **changes):
    wanted = {"roi": REGION, "exposure_s": 0.001, "em_gain": 200, "shutter_open": True} | changes
    session.apply(replace(session.source.settings, **wanted)).result()
    session.start().result()


@pytest.mark.parametrize("make", MAKES)
def test_connecting_saturation_and_closing_leave_the_sensor_safe(make, session, adapter):
    assert (adapter.is_safe, adapter.lit_starts) == (True, 0)
    light(session)
    assert (adapter.gain, adapter.shutter_open) == (200 * (make in EMCCDS), True)
    adapter.saturating = True
    halt = until(lambda: session.status.halt)
    assert (type(halt), adapter.is_safe) == (SaturationError, True)
    assert ("gain set to 0" if make in EMCCDS else "not protected") in str(halt)
    adapter.saturating = False
    light(session)
    session.disconnect().result()
    assert (adapter.is_safe, adapter.lit_starts) == (True, 2 * (make in EMCCDS))


@pytest.mark.parametrize("make", EMCCDS)
def test_a_high_gain_needs_consent_and_a_stopped_camera_takes_its_closing_at_once(session, adapter):
    with pytest.raises(api.InputError, match="consent"):
        light(session, em_gain=500)
    light(session)
    session.pause()
    session.apply(replace(session.source.settings, em_gain=0, shutter_open=False)).result()
    assert adapter.is_safe


@pytest.mark.parametrize(
    ("make", "fault"),
    [
        ("Andor", "gain"),
        ("Andor", "shutter"),
        ("PVCAM", "start"),
        ("PICAM", "start"),
        *((each, "") for each in EMCCDS),
    ],
)
def test_a_write_that_reads_back_but_never_arrived_is_not_called_safe(session, adapter, fault):
    light(session)
    session.pause().result()
    adapter.unplugged = not fault
    adapter.refuse(fault)
    with virtual_clock(), pytest.raises(UnsafeError, match="may not be safe"):
        session.disconnect().result()
    assert (adapter.is_safe, session.status.unsafe) == (False, True)


@pytest.mark.parametrize("make", ["Andor"])
def test_a_refused_gain_that_reads_as_written_is_not_called_safe(session, adapter):
    """The core does so for a property whose adapter has no getter."""
    light(session)
    adapter.slots["Gain"].on_get = None
    adapter.refuse("gain")
    with virtual_clock(), pytest.raises(UnsafeError, match="Gain at 0"):
        session.disconnect().result()


@pytest.mark.parametrize("make", EMCCDS)
@pytest.mark.parametrize("seed", range(5))
def test_in_any_order_of_faults_the_settings_never_read_safer_than_the_camera_is(make, seed, tmp_path):
    dice = random.Random(seed)
    with stand_in(make, tmp_path) as (adapter, arguments), virtual_clock():
        camera = MicroManagerCamera(**arguments)

        def apply(**changes):
            wanted = {"em_gain": dice.choice([0, 50, 1000]), "shutter_open": dice.random() < 0.6} | changes
            camera.apply(replace(camera.settings, roi=REGION, exposure_s=0.0002, **wanted))

        def make_safe():
            camera.make_safe()
            assert adapter.is_safe

        mistake = partial(apply, options={"CCDTemperatureSetPoint": "cold"})
        for _ in range(20):
            adapter.refuse(dice.choice(["gain", "shutter", "start"]), dice.choice([0, 0, 1, 3, 1000]))
            with suppress(CameraError):
                dice.choice([apply, apply, mistake, camera.start, camera.start, camera.stop, make_safe])()
            assert max(camera.settings.em_gain, 1) >= adapter.gain
            assert camera.settings.shutter_open >= adapter.shutter_open
        adapter.refusals.clear()
        camera.close()
        assert adapter.is_safe


@pytest.mark.parametrize("make", ["AndorSDK3", "PVCAM"])
def test_pixels_that_are_stuck_in_the_darks_do_not_trip_the_guard_and_light_still_does(session, adapter):
    def runs_on():
        until(lambda: session._run._numbering._expected > 300 or session.status.halt)
        return not session.status.halt

    adapter.stuck = STUCK
    light(session)
    assert isinstance(until(lambda: session.status.halt), SaturationError)
    darks = session.calibrate(300)
    light(session)
    assert runs_on()
    light(session, roi=REGION._replace(top=8))
    assert isinstance(until(lambda: session.status.halt), SaturationError)
    session.use_calibration(darks)
    light(session)
    assert runs_on()
    adapter.stuck = [*STUCK, (5, 5), (5, 6), (6, 5), (6, 6)]
    assert isinstance(until(lambda: session.status.halt), SaturationError)


@pytest.mark.parametrize("make", ["AndorSDK3"])
def test_a_spot_of_light_in_the_darks_is_not_taken_for_stuck_pixels(session, adapter):
    adapter.stuck = [(5, 5), (5, 6), (6, 5), (6, 6)]
    light(session, shutter_open=False)
    assert isinstance(until(lambda: session.status.halt), SaturationError)
