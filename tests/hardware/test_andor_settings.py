"""Settings reach the SDK, and `settings` tells the truth about it."""

import json
import math
from dataclasses import replace

import pytest

from pairscope.hardware.andor.camera import AndorCamera
from pairscope.hardware.andor.profile import PAPER_OPTIONS
from pairscope.hardware.errors import LinkLostError, SettingRefusedError
from pairscope.hardware.settings import CameraSettings, Roi
from pairscope.hardware.simulator.setup import load_preset
from tests.hardware.fake_sdk import fake_sdk

EVERYTHING_CHANGED = CameraSettings(
    Roi(4, 6, 32, 40),
    exposure_s=0.02,
    frame_period_s=0.05,
    em_gain=500,
    binning=2,
    options={
        "fan": "low",
        "temperature_c": -70,
        "cooler_on": False,
        "cooler_at_close": "keep cold",
        "readout_rate": "20 MHz",
        "preamp": "1×",
        "vertical_shift": "2.2 µs",
        "vertical_voltage": "+2",
        "baseline_clamp": False,
        "frame_transfer": True,
        "trigger": "external start",
        "trigger_edge": "falling",
        "trigger_termination": "50 Ω",
        "fast_trigger": True,
        "isolated_crop": True,
    },
)


@pytest.fixture
def sdk():
    with fake_sdk() as sdk:
        yield sdk


@pytest.fixture
def camera(sdk):
    with AndorCamera() as camera:
        yield camera
    assert sdk.is_safe


def assert_truthful(settings, sdk):
    binning, _, left, right, bottom, top = sdk.image
    first_column = sdk.setup.shape[1] - right if sdk.amplifier else left - 1
    assert settings.roi == (bottom - 1, first_column, top - bottom + 1, right - left + 1)
    assert (settings.binning, settings.em_gain) == (binning, sdk.gain)
    assert settings.shutter_open == sdk.shutter_open
    assert (settings.exposure_s, settings.frame_period_s) == pytest.approx(sdk.GetAcquisitionTimings()[:2])
    assert settings.options == {
        "trigger_edge": ("rising", "falling")[sdk.inverted],
        "trigger_termination": ("50 Ω", "high impedance")[sdk.termination],
        "fast_trigger": bool(sdk.fast_trigger),
        "fan": ("full", "low")[sdk.fan],
        "temperature_c": sdk.setpoint_c,
        "cooler_on": sdk.cooler_on,
        "cooler_at_close": ("switch off", "keep cold")[sdk.keeps_cooling],
        "amplifier": ("EM", "conventional")[sdk.amplifier],
        "readout_rate": f"{sdk.rates_mhz[sdk.amplifier][sdk.rate]:g} MHz",
        "preamp": f"{sdk.preamp + 1}×",
        "em_gain_scale": {2: "linear", 3: "real"}[sdk.gain_mode],
        "vertical_shift": f"{sdk.shifts_us[sdk.shift]} µs",
        "vertical_voltage": f"+{sdk.voltage}" if sdk.voltage else "normal",
        "baseline_clamp": sdk.clamp,
        "frame_transfer": sdk.frame_transfer,
        "trigger": {0: "internal", 6: "external start"}[sdk.trigger],
        "isolated_crop": sdk.crop == sdk.image,
    }


def test_every_setting_reaches_the_sdk(camera, sdk):
    assert_truthful(camera.settings, sdk)
    applied = camera.apply(EVERYTHING_CHANGED)
    assert_truthful(applied, sdk)
    assert applied.options.items() >= EVERYTHING_CHANGED.options.items()
    assert (applied.roi, applied.em_gain) == (EVERYTHING_CHANGED.roi, 500)
    # The fake's clock ticks every 0.1 µs.
    assert applied.frame_period_s == pytest.approx(0.05, abs=2e-7)
    assert json.loads(json.dumps(applied.to_dict()))["options"] == applied.options


def test_each_option_describes_its_value(camera):
    options = camera.capabilities.options
    assert {option.name for option in options} == camera.settings.options.keys()
    assert {option.group for option in options} == {"Cooling", "Readout"}
    assert {option.name for option in options if not option.affects_frames} == {"fan", "cooler_at_close"}
    for option in options:
        option.check(camera.settings.options[option.name])


def test_the_papers_profile_is_taken_as_it_is(camera):
    assert (
        camera.apply(camera.settings.with_options(**PAPER_OPTIONS)).options.items() >= PAPER_OPTIONS.items()
    )


def test_applying_the_applied_settings_changes_nothing(camera, sdk):
    applied = camera.apply(replace(camera.settings, exposure_s=0.0123, em_gain=50, shutter_open=True))
    sdk.calls.clear()
    assert camera.apply(applied) == applied
    assert not {name for name, _ in sdk.calls} & {"SetTemperature", "CoolerON", "SetShutterEx"}
    assert camera.apply(applied.with_options(fan="low")) == applied.with_options(fan="low")


def test_a_profile_from_another_head_takes_the_nearest_values(camera):
    saved = replace(camera.settings, roi=Roi(0, 0, 1024, 1024), binning=5).with_options(
        readout_rate="17 MHz",
        vertical_shift="0.9 µs",
        preamp="3×",
        temperature_c=-120,
        em_gain_scale="linear",
    )
    applied = camera.apply(saved)
    assert (applied.roi, applied.binning) == ((0, 0, 76, 128), 4)
    nearest = {"readout_rate": "20 MHz", "vertical_shift": "1.13 µs", "preamp": "2×", "temperature_c": -100}
    assert applied.options.items() >= {**nearest, "em_gain_scale": "real"}.items()


@pytest.mark.parametrize(
    "change",
    [
        {"options": {"pair_rate_hz": 1.0}},
        {"options": {"trigger": "software"}},
        {"options": {"fan": 1}},
        {"options": {"readout_rate": "fast"}},
        {"options": {"temperature_c": True}},
        {"options": {"temperature_c": math.nan}},
        {"options": {"cooler_on": "no"}},
        {"exposure_s": math.nan},
        {"frame_period_s": math.inf},
    ],
)
def test_a_request_with_no_nearest_value_is_refused_by_name(camera, sdk, change):
    before = camera.settings
    sdk.calls.clear()
    with pytest.raises(SettingRefusedError, match=next(iter(change.get("options", change)))):
        camera.apply(replace(before, **change))
    assert camera.settings == before
    assert not sdk.calls


def test_a_missing_feature_can_only_be_off():
    with fake_sdk(has_crop=False), AndorCamera() as camera:
        assert "isolated_crop" not in camera.apply(camera.settings.with_options(isolated_crop=False)).options
        with pytest.raises(SettingRefusedError, match="isolated_crop"):
            camera.apply(camera.settings.with_options(isolated_crop=True))


def test_the_conventional_amplifier_has_no_gain_and_no_crop(camera, sdk):
    applied = camera.apply(camera.apply(EVERYTHING_CHANGED).with_options(amplifier="conventional"))
    assert (applied.em_gain, applied.options["readout_rate"], sdk.crop) == (0, "1 MHz", None)
    assert_truthful(applied, sdk)


def test_the_crop_follows_the_region(camera, sdk):
    camera.apply(replace(camera.apply(EVERYTHING_CHANGED), roi=Roi(10, 20, 16, 16)))
    assert sdk.crop == (2, 2, 21, 36, 11, 26)


@pytest.mark.parametrize(("asked", "given"), [(-5, 0), (1, 2), (300, 300), (301, 301), (4000, 1000)])
def test_the_gain_is_real_and_never_above_1000(asked, given):
    with fake_sdk(highest_gain=4000) as sdk, AndorCamera() as camera:
        assert camera.capabilities.em_gain_range == (0, 1000)
        assert camera.apply(replace(camera.settings, em_gain=asked)).em_gain == sdk.gain == given
        assert (sdk.gain_mode, sdk.advanced) == (3, given > 300)


@pytest.mark.parametrize(("modes", "scale", "gain"), [((0, 1, 2), "linear", 200), ((0, 1), "unavailable", 0)])
def test_a_lesser_gain_scale_is_recorded(modes, scale, gain):
    with fake_sdk(gain_modes=modes) as sdk, AndorCamera() as camera:
        applied = camera.apply(replace(camera.settings, em_gain=200))
        assert (applied.options["em_gain_scale"], applied.em_gain, sdk.gain) == (scale, gain, gain)


@pytest.mark.parametrize(("modes", "least"), [((0, 1, 2, 3), 0), ((2, 3), 2)])
def test_a_real_scale_that_refuses_zero(modes, least):
    with fake_sdk(real_gain_takes_zero=False, gain_modes=modes) as sdk:
        with AndorCamera() as camera:
            camera.apply(replace(camera.settings, em_gain=700))
            assert camera.apply(replace(camera.settings, em_gain=0)).em_gain == sdk.gain == least
            camera.apply(replace(camera.settings, em_gain=700))
            assert (sdk.gain, sdk.gain_mode) == (700, 3)
        assert sdk.gain == least


def test_the_gain_range_follows_the_camera(camera, sdk):
    camera.apply(replace(camera.settings, em_gain=900))
    sdk.highest_gain = 400
    with pytest.raises(SettingRefusedError, match="SetEMCCDGain"):
        camera.start()
    assert camera.apply(camera.settings).em_gain == camera.capabilities.em_gain_range[1] == 400


def test_saturation_is_that_of_the_register_or_the_converter(camera):
    assert camera.capabilities.saturation_level == 65535 // 2
    camera.apply(camera.settings.with_options(preamp="1×"))
    assert camera.capabilities.saturation_level == 240_000 // 19


SETTERS = """SetFanMode SetTemperature CoolerOFF SetCoolerMode SetADChannel SetOutputAmplifier SetHSSpeed
SetPreAmpGain SetVSSpeed SetVSAmplitude SetBaselineClamp SetFrameTransferMode SetTriggerMode SetImage
SetIsolatedCropModeEx SetExposureTime SetKineticCycleTime SetEMGainMode SetEMCCDGain SetShutterEx"""


@pytest.mark.parametrize("function", SETTERS.split())
def test_a_refused_setter_leaves_a_usable_camera(camera, sdk, function):
    camera.apply(camera.settings.with_options(frame_transfer=False))
    sdk.refuse(function)
    with pytest.raises(SettingRefusedError, match=function):
        camera.apply(EVERYTHING_CHANGED)
    assert_truthful(camera.settings, sdk)
    assert not sdk.shutter_open
    sdk.refusals.clear()
    applied = camera.apply(EVERYTHING_CHANGED.with_options(trigger="internal"))
    assert_truthful(applied, sdk)
    camera.start()
    assert camera.read(1, 30).frames.shape == (1, 16, 20)


def test_a_half_changed_amplifier_is_changed_back(camera, sdk):
    sdk.refuse("SetPreAmpGain")
    with pytest.raises(SettingRefusedError):
        camera.apply(camera.settings.with_options(amplifier="conventional"))
    assert sdk.amplifier == 0
    assert_truthful(camera.settings, sdk)


def test_protection_comes_before_any_setter_that_could_be_refused(camera, sdk):
    camera.apply(EVERYTHING_CHANGED)
    sdk.refuse("SetImage")
    with pytest.raises(SettingRefusedError):
        camera.apply(replace(camera.settings, em_gain=0, shutter_open=False))
    assert (sdk.gain, sdk.shutter_open) == (0, False)


def test_a_link_error_in_a_setter_is_no_refusal(camera, sdk):
    sdk.refuse("SetVSSpeed", 20013)
    with pytest.raises(LinkLostError):
        camera.apply(EVERYTHING_CHANGED)


def test_the_temperature_ages_while_the_camera_refuses_it(camera, sdk):
    sdk.cooling_s = 0
    camera.start()
    celsius, state, age_s = camera.temperature()
    assert (celsius, state) == (-60, "stabilized")
    assert age_s > 0
    camera.stop()
    assert camera.temperature().age_s == 0


def test_the_trigger_s_edge_input_and_speed_reach_the_sdk(sdk, camera):
    first = camera.settings
    assert (sdk.inverted, sdk.termination, sdk.fast_trigger) == (0, 1, 0)
    camera.apply(EVERYTHING_CHANGED)
    assert (sdk.inverted, sdk.termination, sdk.fast_trigger) == (1, 0, 1)
    camera.apply(first)
    assert (sdk.inverted, sdk.termination, sdk.fast_trigger) == (0, 1, 0)


@pytest.mark.parametrize(
    ("sensor", "shape", "corner"),
    [(512, (32, 32), (241, 240)), (512, (8, 496), (8, 252)), (1024, (16, 1024), (1, 504))],
)
def test_a_centred_strip_goes_where_it_is_fastest(sensor, shape, corner):
    with fake_sdk(load_preset(shape=(sensor, sensor))) as sdk, AndorCamera() as camera:
        roi = Roi.centred(shape, (sensor, sensor))
        camera.apply(replace(camera.settings, roi=roi).with_options(isolated_crop=True))
        assert (sdk.crop[2], sdk.crop[4]) == corner
