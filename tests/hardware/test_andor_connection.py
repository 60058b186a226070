"""Connecting, failing to connect, and every way of closing."""

import subprocess
import sys
import textwrap
from dataclasses import replace
from pathlib import Path

import pytest

from pairscope.hardware.andor import sdk as loader
from pairscope.hardware.andor.camera import AndorCamera
from pairscope.hardware.errors import (
    CameraError,
    CameraInUseError,
    LinkLostError,
    NoCameraError,
    SdkNotFoundError,
    UnsupportedPlatformError,
)
from pairscope.hardware.safety import run_all
from pairscope.processing.common.errors import InputError
from tests.hardware.clock import virtual_clock
from tests.hardware.fake_sdk import fake_sdk


def expose_sensor(camera, **options):
    camera.apply(replace(camera.settings, em_gain=900, shutter_open=True).with_options(**options))
    camera.start()


def assert_next_run_works(sdk):
    with AndorCamera() as camera:
        expose_sensor(camera)
        assert camera.read(1, 30) is not None
    assert sdk.is_safe


def test_connecting_protects_the_sensor_and_cools_it():
    with fake_sdk(cooling_s=0) as sdk:
        sdk.gain, sdk.shutter_open = 200, True
        with AndorCamera() as camera:
            assert (sdk.gain, sdk.shutter_open, sdk.fan, sdk.cooler_on) == (0, False, 0, True)
            assert (camera.settings.em_gain, camera.settings.shutter_open) == (0, False)
            assert camera.temperature() == (-60, "stabilized", 0)
            assert [values for name, values in sdk.calls if name == "SetTemperature"] == [(-60,)]
            names = [name for name, _ in sdk.calls]
            assert names.index("SetFanMode") < names.index("CoolerON")


def test_other_systems_are_refused(monkeypatch):
    monkeypatch.setattr(loader, "ON_WINDOWS", False)
    with pytest.raises(UnsupportedPlatformError, match="record on Windows"):
        AndorCamera()


def test_a_missing_sdk_names_the_folder(tmp_path):
    with fake_sdk(installed=False), pytest.raises(SdkNotFoundError, match="SDK folder") as caught:
        AndorCamera(tmp_path)
    assert str(tmp_path) in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(("serial", "found"), [(None, 1235), ("", 1235), (1236, 1236), (" 1235", 1235)])
def test_a_camera_is_chosen_by_its_serial_number_and_one_in_use_is_skipped(serial, found):
    with fake_sdk(cameras=3, in_use=(0,)), AndorCamera(serial=serial) as camera:
        assert camera.capabilities.name.endswith(f"no. {found}")


def test_a_wrong_serial_number_names_the_right_ones_and_leaves_their_coolers_on():
    with fake_sdk(cameras=3, in_use=(1,)) as sdk:
        sdk.cooler_on = True
        with pytest.raises(CameraError, match=r"number 1235: found 1234, 1236\. .* in use"):
            AndorCamera(serial=1235)
        assert (sdk.is_safe, sdk.cooler_on) == (True, True)
        with pytest.raises(InputError, match="digits only"):
            AndorCamera(serial="X-1234")


@pytest.mark.parametrize("library", ["atmcd64d.dll", "atmcd64d_legacy.dll"])
def test_the_given_folder_is_searched_before_the_driver_pack(tmp_path, monkeypatch, library):
    pack = tmp_path / "Andor Driver Pack 2"
    pack.mkdir()
    (pack / library).touch()
    monkeypatch.setenv("PROGRAMFILES", str(tmp_path))
    with fake_sdk():
        for given, searched in ((tmp_path / "mine", tmp_path / "mine"), (None, pack)):
            loader.load_sdk(given)
            assert sys.modules["pylablib"].par[loader.FOLDER_PARAMETER] == str(searched)


@pytest.mark.parametrize(("python", "advice"), [((3, 14), "Python 3.11, 3.12 or"), ((3, 12), "reinstall")])
def test_a_missing_pylablib_is_explained(monkeypatch, python, advice):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "pylablib.devices.Andor.AndorSDK2", None)
        patch.setattr(sys, "version_info", python)
        with pytest.raises(CameraError, match=advice):
            loader.import_pylablib()


def test_an_absent_camera():
    with fake_sdk(cameras=0), pytest.raises(NoCameraError):
        AndorCamera()


@pytest.mark.parametrize(
    ("code", "kind"), [(20992, CameraInUseError), (20990, NoCameraError), (20013, CameraError)]
)
def test_a_failed_initialisation(code, kind):
    with fake_sdk() as sdk:
        sdk.fail_initialize(code)
        with pytest.raises(CameraError, match=str(code)) as caught:
            AndorCamera()
        assert type(caught.value) is kind
        assert sdk.is_safe
        assert_next_run_works(sdk)


@pytest.mark.parametrize("function", ["GetCapabilities", "SetFanMode", "GetPixelSize", "SetBaselineClamp"])
def test_a_failure_later_in_connecting_releases_the_sdk(function):
    with fake_sdk() as sdk:
        sdk.refuse(function, 20013, times=1)
        with pytest.raises(CameraError, match=function):
            AndorCamera()
        assert sdk.is_safe
        assert_next_run_works(sdk)


def test_a_second_camera_does_not_disturb_the_first():
    with fake_sdk() as sdk, AndorCamera() as camera:
        expose_sensor(camera)
        with pytest.raises(CameraInUseError):
            AndorCamera()
        assert sdk.acquiring


def test_closing_goes_in_order_and_only_once():
    with fake_sdk() as sdk:
        camera = AndorCamera()
        expose_sensor(camera)
        sdk.calls.clear()
        camera.close()
        camera.close()
        order = ["AbortAcquisition", "SetEMCCDGain", "SetShutterEx", "SetCoolerMode", "ShutDown"]
        assert [name for name, _ in sdk.calls if name in order] == order
        assert sdk.is_safe
        with pytest.raises(CameraError, match="closed"):
            camera.start()


@pytest.mark.parametrize(
    ("policy", "cooling", "setpoint_c"),
    [("switch off", False, -60), ("keep cold", True, -60), ("warm to -20 °C", True, -20)],
)
def test_the_cooler_policy_never_waits(policy, cooling, setpoint_c):
    with fake_sdk(cooling_s=1e6) as sdk:
        with AndorCamera() as camera:
            expose_sensor(camera, cooler_at_close=policy, fan="low")
        assert (sdk.cooler_on, sdk.setpoint_c) == (cooling, setpoint_c)
        assert sdk.fan == 0 or not cooling


@pytest.mark.parametrize(
    ("function", "step"),
    [
        ("SetEMCCDGain", "gain 0"),
        ("SetShutterEx", "shutter closed"),
        ("SetCoolerMode", "cooler policy"),
        ("ShutDown", "release"),
    ],
)
def test_a_failed_safety_step_is_reported_and_stops_no_other(function, step):
    with fake_sdk() as sdk, virtual_clock():
        camera = AndorCamera()
        expose_sensor(camera)
        sdk.refuse(function)
        with pytest.raises(CameraError, match=rf"failed: {step} \({function}[^;]*$"):
            camera.close()
        assert (sdk.gain != 0) == (step == "gain 0")
        assert sdk.shutter_open == (step == "shutter closed")
        assert sdk.initialized == (step == "release")


def test_an_unplugged_camera_is_not_called_safe():
    with fake_sdk() as sdk, virtual_clock():
        camera = AndorCamera()
        expose_sensor(camera)
        sdk.unplug()
        with pytest.raises(LinkLostError):
            camera.read(1, 1)
        with pytest.raises(CameraError, match=r"stop .*gain 0 .*shutter closed .*cooler policy"):
            camera.close()
        sdk.unplugged = False
        assert_next_run_works(sdk)


def test_a_faulted_camera_that_was_never_closed_gives_way():
    with fake_sdk() as sdk:
        camera = AndorCamera()
        sdk.fault()
        with pytest.raises(LinkLostError):
            camera.start()
        assert_next_run_works(sdk)


def test_ctrl_c_waits_for_the_safety_steps():
    done, interruptions = [], [KeyboardInterrupt()]

    def interrupted_once():
        if interruptions:
            raise interruptions.pop()
        done.append("first")

    with pytest.raises(KeyboardInterrupt):
        run_all({"first": interrupted_once, "second": lambda: done.append("second")})
    assert sorted(done) == ["first", "second"]


@pytest.mark.slow
def test_a_script_keeps_qt6_and_ends_safe_after_an_uncaught_exception():
    script = textwrap.dedent("""
        import atexit, os, sys
        from dataclasses import replace
        os.environ.pop("PYQTGRAPH_QT_LIB", None)
        from pairscope.hardware.andor.camera import AndorCamera
        from tests.hardware.fake_sdk import fake_sdk
        print("pylablib" in sys.modules)
        installed = fake_sdk()
        sdk = installed.__enter__()
        atexit.register(lambda: print(sdk.is_safe))
        camera = AndorCamera()
        print([name for name, module in sys.modules.items() if module and "Qt" in name])
        import pyqtgraph
        print(pyqtgraph.Qt.QT_LIB)
        camera.apply(replace(camera.settings, em_gain=500, shutter_open=True))
        camera.start()
        print(sdk.is_safe)
        raise ZeroDivisionError
    """)
    root = Path(__file__).parents[2]
    result = subprocess.run([sys.executable, "-c", script], cwd=root, capture_output=True, text=True)
    assert result.stdout.split() == ["False", "[]", "PyQt6", "False", "True"], result.stderr
    assert result.stderr.strip().endswith("ZeroDivisionError")
