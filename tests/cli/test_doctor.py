import json
import signal

import pytest

from pairscope.app.cli.main import main
from pairscope.hardware.andor import checks
from pairscope.hardware.andor import sdk as loader
from pairscope.hardware.simulator.setup import load_preset
from tests.hardware.clock import virtual_clock
from tests.hardware.fake_sdk import fake_sdk

SETUP = load_preset(shape=(16, 16), stray_rate_hz=1e5, pair_rate_hz=0)


@pytest.fixture(autouse=True)
def quick_and_elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(checks, "STREAM_S", 0.05)
    with virtual_clock():
        yield


def doctor(capsys, *words):
    code = main(["doctor", "--json", *map(str, words)])
    return code, json.loads(capsys.readouterr().out)


def verdicts(report):
    return {check["topic"]: check["verdict"] for check in report["checks"]}


def test_on_another_system_it_reports_versions_and_writes_nothing(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(loader, "ON_WINDOWS", False)
    assert main(["doctor"]) == 0
    text = capsys.readouterr().out
    assert "numpy" in text
    assert "not supported on" in text
    assert not list(tmp_path.iterdir())


def test_without_a_camera_it_reports_the_sdk(capsys):
    with fake_sdk(cameras=0):
        code, report = doctor(capsys)
    assert (code, report["sdk"]["cameras"], report["camera"]) == (0, 0, None)
    assert "no Andor camera" in report["problem"]


def test_the_report_holds_no_user_name(capsys, tmp_path):
    with fake_sdk(installed=False):
        code, report = doctor(capsys, "--sdk-folder", tmp_path / "user-name" / "sdk", "--out", "report.json")
    assert code == 0
    assert json.loads((tmp_path / "report.json").read_text("utf-8")) == report
    assert "no Andor SDK found in the given folder" in report["problem"]
    assert "user-name" not in json.dumps(report)


@pytest.mark.parametrize("path", [r"C:\Users\user name\lib\a.pyd", "/home/user name/lib/a.so"])
def test_a_path_in_an_import_error_is_hidden(capsys, monkeypatch, path):
    def broken_import(_):
        raise ImportError(f"cannot load {path}")

    monkeypatch.setattr(loader, "ON_WINDOWS", True)
    monkeypatch.setattr(loader, "importlib", type("Importlib", (), {"import_module": broken_import}))
    _, report = doctor(capsys)
    assert "pylablib" in report["problem"]
    assert "user name" not in report["problem"]


@pytest.mark.parametrize("out", ["taken.txt", "missing/report.txt"])
def test_an_unusable_file_is_refused_before_the_camera_is_touched(tmp_path, out):
    (tmp_path / "taken.txt").write_text("mine")
    with fake_sdk() as sdk:
        assert main(["doctor", "--out", out]) == 2
    assert not sdk.calls
    assert (tmp_path / "taken.txt").read_text() == "mine"


def test_a_camera_is_checked_in_the_dark(capsys, tmp_path):
    (tmp_path / "pairscope-doctor.txt").write_text("earlier")
    with fake_sdk(SETUP) as sdk:
        code, report = doctor(capsys)
    assert code == 0
    assert verdicts(report) == {
        **dict.fromkeys(("gain 0", "overwritten frame", "reading after a stop"), "as assumed"),
        **dict.fromkeys(("live frames", "busy after an abort", "frame transfer period"), "as assumed"),
        "frames in batches": "as assumed",
        "frame rates": "noted",
        **dict.fromkeys(("triggered exposure", "vertical shift", "ceiling"), "open"),
        **dict.fromkeys(("ring size", "stream", "temperature in a stream", "time stamps"), "noted"),
        **dict.fromkeys(("shutter call", "isolated crop", "orientation"), "open"),
    }
    assert sdk.is_safe
    assert {values[1] for name, values in sdk.calls if name == "SetShutterEx"} == {2}
    assert {values[0] for name, values in sdk.calls if name == "SetEMCCDGain"} == {0}
    assert (tmp_path / "pairscope-doctor.txt").read_text() == "earlier"
    assert "DRV_P1INVALID" in (tmp_path / "pairscope-doctor-2.txt").read_text("utf-8")


def test_a_camera_that_breaks_our_assumptions_is_found_out(capsys):
    with fake_sdk(
        SETUP, real_gain_takes_zero=False, readable_after_stop=False, shutter_stuck_open=True
    ) as sdk:
        sdk.refuse("SetIsolatedCropModeEx")
        code, report = doctor(capsys)
    differing = {topic for topic, verdict in verdicts(report).items() if verdict == "differs"}
    assert differing == {"gain 0", "shutter call", "reading after a stop", "isolated crop"}
    assert (code, sdk.is_safe) == (0, True)


def test_the_habits_of_a_head_are_measured(capsys):
    with fake_sdk(SETUP, abort_lag_s=0.15, frames_per_transfer=4, recommends_shift=False) as sdk:
        sdk.refuse("SetDMAParameters", 20991)
        code, report = doctor(capsys)
    differing = {
        check["topic"]: check["detail"] for check in report["checks"] if check["verdict"] == "differs"
    }
    assert (code, sorted(differing)) == (0, ["busy after an abort", "frames in batches", "vertical shift"])
    assert float(differing["busy after an abort"].split()[2]) == pytest.approx(150, abs=3)
    assert differing["frames in batches"].endswith("multiples of 4")
    assert differing["vertical shift"].endswith("4.33 µs")


@pytest.mark.parametrize(("trait", "topic"), [("mute", "shutter call"), ("blank", "live frames")])
def test_a_head_that_sends_nothing_of_use_fails(capsys, trait, topic):
    with fake_sdk(SETUP, **{trait: True}) as sdk:
        code, report = doctor(capsys)
    assert (code, verdicts(report)[topic], sdk.is_safe) == (1, "failed", True)


def test_a_fault_ends_the_checks_and_is_reported(capsys):
    with fake_sdk(SETUP) as sdk:
        sdk.refuse("StartAcquisition", 20013)
        code, report = doctor(capsys)
    assert (code, sdk.is_safe) == (1, True)
    assert verdicts(report) == {"gain 0": "as assumed", "shutter call": "failed"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signals_in_a_stream_and_while_closing_leave_the_camera_safe(number):
    handler = signal.getsignal(number)
    with fake_sdk(SETUP) as sdk:
        for name in ("StartAcquisition", "AbortAcquisition"):
            function = getattr(sdk, name)
            setattr(sdk, name, lambda function=function: (signal.raise_signal(number), function())[1])
        assert main(["doctor"]) == 130
    assert [name for name, _ in sdk.calls].count("StartAcquisition") == 1
    assert sdk.is_safe
    assert signal.getsignal(number) is handler
