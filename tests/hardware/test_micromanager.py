"""The Micro-Manager driver, on the DemoCamera adapter."""

import json
import sys
import threading
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from pairscope.app import api
from pairscope.app.cli.main import main
from pairscope.hardware.errors import LinkLostError, SettingRefusedError, UnsafeError
from pairscope.hardware.micromanager import gaps, sequence
from pairscope.hardware.micromanager.adapters import ADAPTERS, UNKNOWN
from pairscope.hardware.micromanager.camera import MicroManagerCamera
from pairscope.hardware.settings import Roi
from tests.hardware.clock import virtual_clock
from tests.hardware.demo_camera import demo_arguments
from tests.live.conftest import until


@pytest.fixture
def demo(tmp_path):
    return demo_arguments(tmp_path)


@pytest.fixture
def camera(demo):
    with MicroManagerCamera(**demo) as made:
        yield made


def exposed(core):
    return core.getProperty("Camera", "Gain"), core.getProperty("Shutter", "State")


def lit(camera, **changes):
    wanted = {"roi": Roi(0, 0, 16, 16), "exposure_s": 0.001, "em_gain": 5, "shutter_open": True} | changes
    applied = camera.apply(replace(camera.settings, **wanted))
    camera.start()
    return applied


def test_connecting_darks_and_closing_leave_the_named_gain_and_shutter_safe(camera, monkeypatch):
    core, at_release = camera._core, []
    assert exposed(core) == ("0", "0")
    lit(camera, shutter_open=False)
    assert exposed(core) == ("5", "0")
    lit(camera)
    release = core.unloadAllDevices
    monkeypatch.setattr(core, "unloadAllDevices", lambda: (at_release.append(exposed(core)), release()))
    camera.close()
    assert (at_release, core.getLoadedDevices()) == ([("0", "0")], ("Core",))


@pytest.mark.parametrize(("exposure_s", "expected"), [(0.001, set()), (0.3, {"getProperty", "setProperty"})])
def test_properties_are_left_alone_in_a_stream_unless_a_stop_would_take_long(
    camera, monkeypatch, exposure_s, expected
):
    """DemoCamera's thread uses them for each frame, with no lock."""
    core, in_stream = camera._core, set()

    def watched(name, call):
        def watcher(*arguments):
            if arguments[:1] != ("Shutter",) and core.isSequenceRunning():
                in_stream.add(name)
            return call(*arguments)

        return watcher

    for name in ("getExposure", "getProperty", "setProperty"):
        monkeypatch.setattr(core, name, watched(name, getattr(core, name)))
    lit(camera, exposure_s=exposure_s)
    camera.read(1, 0.05)
    camera.temperature()
    camera.make_safe()
    assert (in_stream, exposed(core)) == (expected, ("0", "0"))


def test_a_gain_that_does_not_move_is_reported_and_the_shutter_still_closes(camera, monkeypatch):
    lit(camera)
    with monkeypatch.context() as patch, virtual_clock():
        patch.setattr(camera.protection.gain.property, "write", lambda _: None)
        with pytest.raises(UnsafeError, match="keeps Gain at 5"):
            camera.make_safe()
    assert (*exposed(camera._core), camera._core.isSequenceRunning()) == ("5", "0", False)


def test_region_binning_exposure_and_properties_reach_the_device(camera):
    options = {"ScanMode": 2, "Photon Flux": 1e9, "PixelType": "8bit", "OnCameraCCDXSize": 256}
    applied = lit(camera, roi=Roi(8, 20, 32, 48), binning=2, exposure_s=0.003, options=options)
    assert (list(camera._core.getROI()), camera._core.getExposure()) == ([10, 4, 24, 16], 3)
    assert (applied.roi, applied.binning, camera.capabilities.sensor_shape) == (
        (8, 20, 32, 48),
        2,
        (512, 256),
    )
    assert (applied.options["ScanMode"], applied.options["Photon Flux"]) == ("2", 5000)
    frames = until(lambda: camera.read(1, 0.2)).frames
    assert (frames.shape, frames.dtype, camera.capabilities.dtype) == ((1, 16, 24), np.uint8, "uint8")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"Colour": 1}, "no setting 'Colour'"),
        ({"Mode": "x"}, "one of"),
        ({"PixelType": "32bitRGB"}, "grey image"),
    ],
)
def test_a_bad_setting_is_refused_and_the_next_works(camera, options, cause):
    with pytest.raises(SettingRefusedError, match=cause):
        lit(camera, options=options)
    assert exposed(camera._core) == ("0", "0")
    lit(camera, options={"PixelType": "16bit"})
    assert until(lambda: camera.read(1, 0.2)).frames.dtype == np.uint16


def test_an_overflow_of_the_core_s_buffer_is_counted_exactly(camera, monkeypatch):
    monkeypatch.setattr(sequence, "BUFFER_FRAMES", 1)
    monkeypatch.setattr(gaps, "FEWEST_STEPS", np.inf)
    lit(camera, roi=Roi(0, 0, 256, 256), options={"FastImage": "1"})
    until(lambda: camera.frames_taken > 3 * camera._core.getBufferTotalCapacity())
    camera.stop()
    taken, block = camera.frames_taken, camera.read(1000, 0)
    assert block.numbers[0] >= 3 * camera._core.getBufferTotalCapacity()
    assert block.numbers.tolist() == list(range(block.numbers[0], taken))


def test_a_stream_that_ends_by_itself_is_a_lost_link(camera):
    lit(camera)
    camera._core.stopSequenceAcquisition()
    with pytest.raises(LinkLostError, match="by itself"):
        [camera.read(10**6, 0) for _ in range(3)]


def numbers_for(stamps_ms, counts=None, most=1, adapter=UNKNOWN, more=lambda _: {}):
    """What the driver makes of a core whose frames have these stamps."""
    tags = [
        {"ElapsedTime-ms": str(stamp), "ImageNumber": str(count), **more(count)}
        for stamp, count in zip(stamps_ms, counts or range(len(stamps_ms)), strict=True)
    ]
    core = SimpleNamespace(
        getImageBufferSize=lambda: 8,
        getRemainingImageCount=lambda: len(tags),
        isSequenceRunning=lambda: True,
        popNextImageAndMD=lambda: (np.zeros((2, 2), np.uint16), tags.pop(0)),
        **dict.fromkeys(
            (
                "setCircularBufferMemoryFootprint",
                "startSequenceAcquisition",
                "stopSequenceAcquisition",
            ),
            lambda *_: None,
        ),
    )
    stream = sequence.CoreStream(core, adapter)
    stream.stop()
    return [int(number) for block in iter(lambda: stream.read(most, 0), None) for number in block.numbers]


@pytest.mark.parametrize("most", [1, 7, 500])
def test_a_gap_in_the_time_stamps_is_a_loss_and_a_delay_is_none(most):
    random = np.random.default_rng(0)
    true = np.delete(np.arange(200), [40, 90, 91, 92, 199])
    stamps_ms = 10 * true + random.normal(0, 0.4, len(true))
    assert numbers_for(stamps_ms, most=most) == true.tolist()
    held_up = 10.0 * np.arange(100)
    held_up[50:55] = held_up[54] + np.arange(5) * 0.01
    assert numbers_for(held_up, most=most) == list(range(100))
    assert numbers_for(np.cumsum(random.exponential(10, 200)), most=most) == list(range(200))


def receipts(times_ms):
    return lambda count: {
        "TimeReceivedByCore": str(datetime(2025, 3, 1) + timedelta(milliseconds=times_ms[count]))
    }


@pytest.mark.parametrize("received", [False, True])
def test_whole_millisecond_stamps_invent_no_loss(received):
    random = np.random.default_rng(0)
    for period_ms in [*np.arange(0.5, 11.01, 0.23), 1.06, 2.05, 3.98, 4.02, 11]:
        times_ms = period_ms * (np.arange(200) + random.normal(1, 0.03, 200))
        more = receipts(times_ms) if received else lambda _: {}
        assert numbers_for(times_ms.astype(int), most=50, more=more) == list(range(200)), period_ms


@pytest.mark.parametrize(
    ("period_ms", "received"), [(0.5, True), (1.4, True), (3.3, True), (5.4, False), (11, False)]
)
def test_a_fine_enough_clock_counts_the_true_losses(period_ms, received):
    true = np.delete(np.arange(300), [100, 150, 151, *range(200, 212)])
    more = receipts(true * period_ms) if received else lambda _: {}
    assert numbers_for((true * period_ms).astype(int), most=25, more=more) == true.tolist()


def test_setting_the_computer_s_clock_loses_no_frame():
    times_ms = 1.5 * np.arange(100)
    more = receipts(times_ms + 3.6e6 * (times_ms > 90))
    assert numbers_for(times_ms.astype(int), most=25, more=more) == list(range(100))


def test_the_camera_s_clock_serves_while_it_has_the_digits():
    def camera_clock(times_ms):
        return lambda count: {
            "Zyla-ElapsedTime-ms": f"{times_ms[count]:g} [{times_ms[count] / 1000:g} seconds]"
        }

    true = np.delete(np.arange(100), [60])
    sdk3 = {"adapter": ADAPTERS["AndorSDK3"], "most": 25}
    assert numbers_for(true // 10 * 20, **sdk3, more=camera_clock(true * 2.0)) == true.tolist()
    after_an_hour = 3.6e6 + 10.6 * np.arange(100)
    assert numbers_for(after_an_hour.astype(int), **sdk3, more=camera_clock(after_an_hour)) == list(
        range(100)
    )


def test_without_time_stamps_only_the_core_s_count_shows_a_loss():
    assert numbers_for([""] * 6, [0, 1, 5, 6, 0, 1]) == [0, 1, 5, 6, 8, 9]


def record(folder, arguments, *words):
    flags = [
        word for name, value in arguments.items() for word in (f"--{name.replace('_', '-')}", str(value))
    ]
    return main(["record", str(folder), "--camera", "micromanager", *flags, *words])


def test_a_recording_says_what_is_not_protected_and_not_counted(demo, tmp_path, capsys):
    del demo["gain_property"], demo["shutter_property"]
    words = "--frames 30 --shape 12 20 --exposure-ms 2 --set ScanMode=2 --json"
    assert record(tmp_path / "run", demo, *words.split(), "--set", "Photon Flux=400") == 0
    out, err = capsys.readouterr()
    assert ("sensor is not protected" in err, "only if its time stamps" in err) == (True, True)
    assert "asked for" not in err
    with api.open_frames(tmp_path / "run") as stack:
        assert (len(stack), stack.shape, stack.header.exposure_s) == (30, (12, 20), 0.002)
        assert stack.lost_frames == json.loads(out)["lost_frames"]
        assert stack.read(0, 30).mean() > 800


def test_a_script_gets_the_guards(demo):
    with api.open_camera("micromanager", **demo | {"gain_property": "TestProperty4"}) as camera:
        with pytest.raises(api.InputError, match="consent"):
            camera.set(em_gain=500)
        camera.set(roi=(0, 0, 16, 16), em_gain=200, shutter_open=True, **{"Photon Flux": 5000})
        with pytest.raises(api.CameraError, match="gain set to 0 and its shutter closed"):
            camera.acquire(1000)
        assert (camera.settings.em_gain, camera.settings.shutter_open) == (0, False)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"config": "missing.cfg"}, "no Micro-Manager configuration file"),
        ({"config": __file__}, "names no camera"),
        ({"sdk_folder": Path(__file__).parent}, "could not load demo.cfg"),
        ({"sdk_folder": "missing"}, "no folder missing"),
        ({"gain_property": "EMGain"}, "no property 'EMGain'"),
        ({"gain_property": "Mode"}, "is no number"),
        ({"shutter_property": "Lamp:State"}, "no device 'Lamp'"),
        ({"shutter_property": "Mode"}, "Mode=OPEN,CLOSED"),
    ],
)
def test_a_mistake_gets_one_line(demo, tmp_path, capsys, change, cause):
    assert record(tmp_path / "run", demo | change, "--frames", "3") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymmcore_plus", None)
    with pytest.raises(api.CameraError, match=r"pairscope\[micromanager\]"):
        api.open_camera("micromanager", config="lab.cfg")


def test_the_core_runs_no_python_on_its_own_thread(tmp_path):
    """A garbage collection there would free the core from within, and abort the process."""
    with api.open_camera("micromanager", **demo_arguments(tmp_path)) as camera:
        called = threading.Event()
        camera._session._run.feed.camera._core.events.exposureChanged.connect(lambda *_: called.set())
        assert camera.set(exposure_s=0.007).exposure_s == pytest.approx(0.007)
        assert not called.wait(0.3)
