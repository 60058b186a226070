"""The Micro-Manager driver on stand-ins for the adapters that labs use, with no names typed."""

import json
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest

from pairscope.app import api
from pairscope.app.cli.main import main
from pairscope.app.control.session import Session
from pairscope.hardware.errors import LinkLostError, SettingRefusedError
from pairscope.hardware.micromanager import cooling, sequence
from pairscope.hardware.micromanager.camera import MicroManagerCamera
from pairscope.hardware.settings import Roi
from tests.hardware.clock import virtual_clock
from tests.hardware.stand_ins import EMCCDS, MAKES, stand_in
from tests.hardware.stand_ins.base import Slot
from tests.hardware.test_interface import read
from tests.live.conftest import until


@pytest.fixture
def connect(tmp_path):
    with ExitStack() as stack:

        def connected(make, prepare=lambda _: None, core_shutter=False, **names):
            stack.close()
            adapter, arguments = stack.enter_context(stand_in(make, tmp_path, core_shutter=core_shutter))
            prepare(adapter)
            return adapter, stack.enter_context(MicroManagerCamera(**arguments | names))

        yield connected


def apply(camera, **changes):
    return camera.apply(replace(camera.settings, **{"roi": Roi(0, 0, 8, 32), "exposure_s": 0.0002} | changes))


def numbers(camera, count):
    camera.start()
    return np.concatenate([block.numbers for block in read(camera, count, most=50)])[:count].tolist()


def said(camera):
    return " ".join(camera.capabilities.cautions)


def flags(arguments):
    return [word for name, value in arguments.items() for word in (f"--{name.replace('_', '-')}", str(value))]


@pytest.mark.parametrize("make", ["PVCAM", "PICAM"])
def test_the_pre_amp_is_not_taken_for_the_em_gain(connect, make):
    adapter, camera = connect(make, gain_property="Gain")
    assert (adapter.is_safe, "Gain" in camera.settings.options) == (True, True)
    assert "pre-amp, not an EM gain: pairscope guards MultiplierGain" in said(camera)


def test_a_gain_behind_andor_s_switch_does_not_come_back(connect):
    adapter, camera = connect("Andor", lambda adapter: adapter.setProperty("Camera", "EMSwitch", "Off"))
    assert adapter.gain == 0
    apply(camera, em_gain=200, options={"EMSwitch": "Off"})
    assert adapter.gain == 200


def test_an_intensifier_is_lowered_too_and_no_trial_start_exposes_it(connect):
    def intensified(adapter):
        adapter.slots["MCPGain"] = Slot(3000, limits=(0, 4095))

    adapter, camera = connect("AndorSDK3", intensified)
    assert camera.settings.options["MCPGain"] == 0
    adapter.refuse("start")
    assert apply(camera, options={"MCPGain": 900}).options["MCPGain"] == 900
    camera.make_safe()
    assert adapter.slots["MCPGain"].value == 0


def test_an_unknown_adapter_is_offered_its_likely_properties_and_is_not_started(connect):
    def unknown(adapter):
        adapter.library = "Other"

    adapter, camera = connect("PICAM", unknown)
    assert "may be the property MultiplierGain or Gain" in said(camera)
    assert "shutter may be the property ShutterMode" in said(camera)
    apply(camera)
    assert (adapter.lit_starts, camera.temperature()) == (0, None)
    adapter, camera = connect("PICAM", unknown, gain_property="Gain", shutter_property="ShutterMode")
    assert adapter.is_safe


@pytest.mark.parametrize(
    ("make", "names"), [("AndorSDK3", {}), ("TUCam", {"shutter_property": "Blade:State"})]
)
def test_the_core_does_not_open_a_wrapped_shutter_for_darks(connect, make, names):
    _, camera = connect(make, core_shutter=True, **names)
    for is_open, mean in ((False, 500), (True, 700), (False, 500)):
        assert apply(camera, shutter_open=is_open).shutter_open == is_open
        camera.start()
        assert read(camera, 1)[0].frames.mean() == pytest.approx(mean, abs=5)


def test_andor_streams_in_earnest_and_tells_the_exposure_that_it_runs_at(connect):
    adapter, camera = connect("Andor")
    assert apply(camera, exposure_s=0.001, options={"FrameTransfer": "On"}).exposure_s == 0.018
    camera.start()
    assert (adapter.previewing, "changed the exposure" in said(camera)) == (False, False)


@pytest.mark.parametrize(
    ("make", "options"),
    [
        ("Andor", {"ReadoutMode": "0.080 MHz", "Output_Amplifier": "Conventional"}),
        ("PVCAM", {"Gain": "3-High", "ReadoutRate": "100KHz 16bit", "Port": "Normal"}),
        ("PICAM", {"Gain": "3", "ReadoutRate": "100KHz 16bit", "Port": "Normal"}),
    ],
)
def test_settings_that_depend_on_one_another_arrive_in_any_order(connect, make, options):
    _, camera = connect(make)
    first = camera.settings.options
    assert apply(camera, options=options).options == {**first, **options}
    assert apply(camera, options=first).options == first
    with pytest.raises(SettingRefusedError, match="must be one of"):
        apply(camera, options=dict(list(options.items())[:-1]))


def test_a_new_rate_does_not_lose_the_pre_amp(connect):
    _, camera = connect("PVCAM")
    apply(camera, options={"Gain": "3-High"})
    assert apply(camera, options={"ReadoutRate": "5MHz 16bit"}).options["Gain"] == "3-High"


def test_a_profile_that_holds_the_gain_as_an_option_loads_without_it(connect):
    adapter, camera = connect("Andor")
    apply(camera, options={"Gain": 1000, "Shutter (Internal)": "Open", "Region of Interest": "Custom ROI"})
    assert adapter.is_safe
    assert "Gain was not sent" in said(camera)


def test_a_menu_of_resolutions_is_no_binning(connect):
    _, camera = connect("TUCam")
    assert (camera.settings.binning, camera.settings.frame_shape) == (1, (64, 64))
    applied = apply(camera, roi=Roi(0, 0, 64, 64), options={"Binning": "32x32(2x2Bin)"})
    assert (applied.binning, applied.frame_shape, camera.capabilities.sensor_shape) == (1, (32, 32), (32, 32))


@pytest.mark.parametrize(
    ("make", "on", "off"),
    [
        ("Andor", {"SpuriousNoiseFilter": "Median"}, {"SpuriousNoiseFilter": "None"}),
        ("AndorSDK3", {"SpuriousNoiseFilter": "Off"}, {"StaticBlemishCorrection": "Off"}),
        ("PVCAM", {}, {"PP  1   ENABLED": "No"}),
    ],
)
def test_a_filter_that_mixes_pixels_gets_a_warning(connect, make, on, off):
    _, camera = connect(make)
    apply(camera, options=on)
    assert "mixes neighbouring pixels" in said(camera)
    apply(camera, options=off)
    assert "mixes" not in said(camera)


@pytest.mark.parametrize("make", MAKES)
def test_losses_before_the_core_are_counted(connect, make):
    adapter, camera = connect(make)
    adapter.period_ms = 1.06
    adapter.lose(1, before=40)
    adapter.lose(7, before=70)
    apply(camera)
    assert numbers(camera, 100) == [*range(40), *range(41, 71), *range(78, 108)]


def test_with_a_frame_number_every_loss_is_counted(connect):
    adapter, camera = connect("PVCAM")
    adapter.period_ms, adapter.receipts = 0.5, False
    adapter.lost = dict(enumerate(np.random.default_rng(0).integers(0, 3, 100).tolist())) | {0: 2}
    apply(camera)
    assert numbers(camera, 100) == (np.arange(100) + np.cumsum([*adapter.lost.values()])).tolist()
    assert "time stamps" not in said(camera)


def test_stamps_too_coarse_to_show_a_loss_are_said_to_be(connect):
    adapter, camera = connect("PICAM")
    adapter.period_ms, adapter.receipts = 1.06, False
    apply(camera)
    assert numbers(camera, 100) == list(range(100))
    assert "too coarse" in said(camera)


def test_a_stream_outlasts_its_sequence_and_pairs_no_frames_across_the_joint(connect, monkeypatch):
    monkeypatch.setattr(sequence, "SEQUENCE_LENGTHS", (10,))
    _, camera = connect("PVCAM")
    apply(camera)
    camera.start()
    blocks = read(camera, 25)
    assert np.concatenate([each.numbers for each in blocks])[:25].tolist() == [
        *range(10),
        *range(11, 21),
        *range(22, 27),
    ]
    assert not any(each.losses.any() for each in blocks)


def test_an_adapter_that_tires_of_waiting_for_a_trigger_is_started_again(connect):
    adapter, camera = connect("Andor")
    apply(camera)
    adapter.mute = True
    with virtual_clock():
        camera.start()
        assert camera.read(1, 1.0) is None
        adapter.stopSequenceAcquisition()
        assert camera.read(1, 0) is None
    adapter.mute = False
    assert until(lambda: camera.read(1, 0.2)).numbers.tolist() == [0]


def test_the_temperature_settles_drifts_and_is_not_read_in_a_stream(connect):
    adapter, camera = connect("Andor", lambda adapter: setattr(adapter, "celsius", 5))
    with virtual_clock() as clock:
        states = []
        for adapter.celsius in (-30, -70, -70, -71, -60):
            states.append(camera.temperature().state)
            clock.sleep(cooling.STEADY_S)
        camera.start()
        assert camera.temperature().celsius == -60
        camera.stop()
        adapter.celsius = -21474
        assert camera.temperature().celsius == -60
        adapter.unplugged = True
        with pytest.raises(LinkLostError, match="-999"):
            camera.temperature()
        adapter.unplugged = False
    assert states == ["not_reached", "not_stabilized", "stabilized", "stabilized", "drifted"]


@pytest.mark.parametrize("make", [*EMCCDS, "AndorSDK3"])
def test_record_waits_for_the_cooler_and_stores_the_readings(make, tmp_path, monkeypatch):
    monkeypatch.setattr(cooling, "STEADY_S", 0)
    with stand_in(make, tmp_path) as (adapter, arguments):
        adapter.celsius, read_once = 20.0, cooling.Thermometer.read

        def cool_once_record_waits(thermometer):
            reading = read_once(thermometer)
            waits.append(adapter.getImageHeight() == 8)
            adapter.celsius = -70.0 if sum(waits) > 1 else 20.0
            return reading

        waits = []
        monkeypatch.setattr(cooling.Thermometer, "read", cool_once_record_waits)
        words = ["--camera", "micromanager", "--frames", "20", "--shape", "8", "32", "--exposure-ms", "1"]
        words += ["--set", "ReadoutRate=1MHz 16bit", "--set", "Port=Normal"] * (make == "PICAM")
        assert main(["record", str(tmp_path / "run"), *words, *flags(arguments)]) == 0
        assert adapter.is_safe
    stored = json.loads((tmp_path / "run" / "run.json").read_text("utf-8"))["camera"]["properties"]
    assert float(stored.get("CCDTemperature") or stored["SensorTemperature"]) == -70
    assert {name for name, slot in adapter.slots.items() if slot.read_only} <= stored.keys()


def test_readings_that_change_do_not_clear_the_sums(tmp_path):
    with stand_in("PVCAM", tmp_path) as (adapter, arguments), Session(analyse=False) as session:
        session.connect(lambda: MicroManagerCamera(**arguments)).result()
        adapter.celsius = -69.5
        assert session.continues_with(session.apply(session.source.settings).result())
        assert session.source.description["properties"]["CCDTemperature"] == "-69.5"


def test_the_user_sets_the_saturation_level(connect):
    for level, expected in ((None, 9600), ("", 9600), ("12600", 12600), (10**6, 64225)):
        _, camera = connect("Andor", saturation_level=level)
        apply(camera, em_gain=100)
        assert camera.capabilities.saturation_level == expected
    with pytest.raises(api.InputError, match="whole number of counts"):
        connect("Andor", saturation_level="high")


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (
            "Andor",
            {
                "adapter": "as assumed",
                "filters": "as assumed",
                "lost frames": "noted",
                "stream": "as assumed",
            },
        ),
        ("PVCAM", {"filters": "differs", "lost frames": "as assumed", "temperature": "noted"}),
        ("TUCam", {"adapter": "noted", "stream": "open", "temperature": "open", "making safe": "open"}),
    ],
)
def test_doctor_checks_in_the_dark_and_says_what_it_could_not(make, expected, tmp_path, capsys):
    with stand_in(make, tmp_path) as (adapter, arguments):
        assert main(["doctor", "--json", "--out", str(tmp_path / "report.txt"), *flags(arguments)]) == 0
    checks = json.loads(capsys.readouterr().out)["checks"]
    assert expected.items() <= {check["topic"]: check["verdict"] for check in checks}.items()
    assert all("ot checked" in each["detail"] for each in checks if each["verdict"] == "open")
    assert (adapter.is_safe, adapter.lit_starts) == (True, 0)
    assert ("shutter closed" in (tmp_path / "report.txt").read_text("utf-8")) == (make in EMCCDS)
