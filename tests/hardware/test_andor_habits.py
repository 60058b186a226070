"""The ways in which real heads are said to differ from a kind one."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from pairscope.hardware.andor.camera import AndorCamera
from pairscope.hardware.andor.profile import PAPER_OPTIONS
from pairscope.hardware.errors import LinkLostError, UnsafeError
from pairscope.hardware.settings import Roi
from pairscope.hardware.simulator.setup import load_preset
from tests.hardware.clock import virtual_clock
from tests.hardware.fake_sdk import fake_sdk
from tests.hardware.fake_sdk.ring import stamps
from tests.setups import SMALL

ULTRA_888 = {"setup": load_preset(shape=(1024, 1024))}
ULTRA_897 = {"setup": load_preset(shape=(512, 512)), "rates_mhz": ((17.0,), (3.0,)), "shifts_us": (0.3, 0.5)}


@contextmanager
def connected(setup=SMALL, **traits):
    with virtual_clock() as clock, fake_sdk(setup, seed=0, **traits) as sdk, AndorCamera() as camera:
        yield sdk, camera, clock


def lit(camera, roi=None, **options):
    wanted = replace(camera.first_request, roi=roi or camera.settings.roi, em_gain=200, shutter_open=True)
    applied = camera.apply(wanted.with_options(**options))
    camera.start()
    return applied


@pytest.mark.parametrize("lag_s", [0.002, 0.1, 1.2])
def test_settings_and_closing_wait_for_a_head_that_stays_busy(lag_s):
    with connected(abort_lag_s=lag_s) as (sdk, camera, _):
        lit(camera)
        assert lit(camera, preamp="1×").em_gain == sdk.gain == 200
        camera.close()
        assert sdk.is_safe


def test_a_head_that_stays_busy_for_ever_is_given_up_and_not_called_safe():
    with connected(abort_lag_s=1e9) as (sdk, camera, clock):
        lit(camera)
        began = clock.now
        with pytest.raises(UnsafeError, match=r"still busy.*gain 0.*shutter closed"):
            camera.close()
        # Windows allows no more once the console is closed.
        assert clock.now - began < 5
        assert not sdk.initialized


def test_a_silent_unplug_is_a_lost_link_and_is_not_called_safe():
    with connected() as (sdk, camera, _):
        lit(camera)
        sdk.unplug_silently()
        with pytest.raises(LinkLostError, match="-999 °C"):
            camera.temperature()
        with pytest.raises(UnsafeError, match="-999 °C"):
            camera.close()


@pytest.mark.parametrize(
    ("head", "side", "crop", "rate_hz"),
    [
        (ULTRA_888, 1024, False, 26),
        (ULTRA_888, 512, True, 93),
        (ULTRA_888, 128, True, 697),
        (ULTRA_897, 512, False, 56),
    ],
)
def test_the_frame_rates_are_the_data_sheet_s(head, side, crop, rate_hz):
    with connected(**head) as (sdk, camera, _):
        wanted = replace(camera.first_request, roi=Roi.centred((side, side), sdk.setup.shape), exposure_s=0)
        fastest = wanted.with_options(readout_rate="30 MHz", vertical_shift="0.3 µs", isolated_crop=crop)
        assert 1 / camera.apply(fastest).frame_period_s == pytest.approx(rate_hz, rel=0.03)


def test_a_centred_crop_goes_where_it_is_fastest_and_another_stays():
    with connected(**ULTRA_888) as (sdk, camera, _):
        for side, corner in {128: (433, 448), 256: (369, 384), 512: (241, 256)}.items():
            lit(camera, Roi.centred((side, side), (1024, 1024)), isolated_crop=True)
            assert (sdk.crop[2], sdk.crop[4], camera.capabilities.cautions) == (*corner, ())
        assert lit(camera, Roi(100, 100, 128, 128)).roi == (100, 100, 128, 128)
        assert "row 447, column 432" in camera.capabilities.cautions[0]
        assert not lit(camera, frame_transfer=False).options["isolated_crop"]


def test_a_trigger_with_frame_transfer_sets_the_exposure_and_spoils_the_first_frame():
    with connected(stamp=True, trigger_period_s=0.01) as (sdk, camera, clock):
        assert lit(camera, trigger="external").exposure_s == 0
        clock.sleep(0.055)
        camera.stop()
        block = camera.read(10, 0)
        assert (block.numbers.tolist(), stamps(block.frames).tolist()) == ([0, 1, 2, 3], [1, 2, 3, 4])
        assert camera.frames_taken == 4
        assert sdk.ring.frames(0, 1).mean() - SMALL.bias < (block.frames.mean() - SMALL.bias) / 2
        assert lit(camera, frame_transfer=False).exposure_s == pytest.approx(0.001, rel=1e-3)


def test_a_shift_that_loses_charge_gets_a_caution():
    def signal(**options):
        lit(camera, **options)
        clock.sleep(0.2)
        return camera.read(100, 0).frames.mean() - SMALL.bias, camera.capabilities.cautions

    with connected() as (_, camera, clock):
        (weak, cautions), (whole, none) = signal(**PAPER_OPTIONS), signal(vertical_voltage="+1")
    assert weak < 0.75 * whole
    assert ("0.6 µs may lose charge" in cautions[0], none) == (True, ())


@pytest.mark.parametrize(("recommends", "shift"), [(True, "1.13 µs"), (False, "4.33 µs")])
def test_connecting_takes_a_safe_shift_and_the_highest_preamp_and_opens_no_shutter(recommends, shift):
    with connected(recommends_shift=recommends) as (sdk, _, _):
        assert (f"{sdk.shifts_us[sdk.shift]} µs", sdk.preamp, sdk.external_shutter_openings) == (shift, 1, 0)


@pytest.mark.parametrize("amplifier", ["EM", "conventional"])
def test_both_amplifiers_show_the_light_in_the_same_place(amplifier):
    spot = load_preset(shape=(32, 48), centre_y_px=9, centre_x_px=30, sigma_plus_um=1, sigma_minus_um=1)
    with connected(spot) as (_, camera, _):
        assert lit(camera, Roi(4, 20, 16, 24), amplifier=amplifier).roi == (4, 20, 16, 24)
        assert np.unravel_index(camera.read(1, 1).frames[0].argmax(), (16, 24)) == (5, 10)


@pytest.mark.parametrize("refused", [False, True])
def test_frames_that_come_in_batches_keep_their_true_numbers(refused):
    with connected(stamp=True, real_time=False, ring_frames=100, frames_per_transfer=32) as (sdk, camera, _):
        if refused:
            sdk.refuse("SetDMAParameters", 20991)
        lit(camera)
        for _ in range(20):
            sdk.stall(127)
            sdk.overwrite_next_read(0, "silent")
            block = camera.read(1000, 0)
            np.testing.assert_array_equal(block.numbers, stamps(block.frames))
