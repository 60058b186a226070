"""The sensor's safety, on the Andor driver over the fake SDK."""

import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from pairscope.app.api import open_frames
from pairscope.app.live import guards
from pairscope.app.live.guards import SaturationError
from pairscope.app.live.step3_recorder import Limit
from pairscope.hardware.andor.camera import AndorCamera
from pairscope.hardware.errors import LinkLostError
from pairscope.hardware.settings import Roi
from pairscope.processing.common.errors import InputError
from tests.hardware.fake_sdk import fake_sdk
from tests.live.conftest import until
from tests.setups import SMALL


@pytest.fixture
def sdk(session):
    with fake_sdk(SMALL) as made:
        yield made
        session.disconnect().exception()


def lit(session, gain=200):
    session.connect(AndorCamera).result()
    session.apply(
        replace(session.source.settings, roi=Roi(0, 0, 16, 16), em_gain=gain, shutter_open=True)
    ).result()
    session.start().result()
    until(lambda seen=session.counts.processed: session.counts.processed > seen + 20)


def test_a_high_gain_needs_consent_each_time_it_rises(session, sdk):
    lit(session)
    high = replace(session.source.settings, em_gain=500)
    with pytest.raises(InputError, match="consent"):
        session.apply(high).result()
    assert session.source.settings.em_gain == 200
    session.apply(high, high_gain_agreed=True).result()
    assert session.apply(replace(high, exposure_s=0.002)).result().em_gain == 500
    with pytest.raises(InputError, match="consent"):
        session.apply(replace(high, em_gain=600)).result()


def test_sustained_saturation_stops_the_camera_and_keeps_the_sums(session, sdk, tmp_path, caplog):
    lit(session)
    session.record(tmp_path / "run").result()
    until(lambda: session.counts.processed > 20)
    sdk.saturating = True
    assert isinstance(until(lambda: session._run.halt), SaturationError)
    assert session.recorder.done.wait(60)
    assert (session.running, session.source.settings.em_gain, session.source.settings.shutter_open) == (
        False,
        0,
        False,
    )
    assert "Dim the light" in caplog.text
    assert session.counts.processed > 20


def test_the_watchdog_reports_a_stalled_stream(session, sdk, monkeypatch, caplog):
    monkeypatch.setattr(guards, "STALL_S", 0.2)
    lit(session)
    sdk.hang()
    until(lambda: session.source.stalled_since)
    assert "stalled" in caplog.text


def test_a_time_limit_ends_a_recording_that_gets_no_frames(session, sdk, tmp_path):
    lit(session)
    sdk.hang()
    session.record(tmp_path / "run", Limit(seconds=0.2)).result()
    assert session.recorder.done.wait(60)


@pytest.mark.parametrize("failure", ["fault", "unplug"])
def test_a_lost_link_keeps_sums_and_recording_and_both_go_on(session, tmp_path, failure):
    with fake_sdk(SMALL) as sdk:
        lit(session)
        session.record(tmp_path / "run").result()
        until(lambda: session.counts.processed > 50)
        getattr(sdk, failure)()
        until(lambda: session.source is None)
        before = session.result().sums.frames
        assert isinstance(session._run.halt, LinkLostError)
        assert sdk.is_safe or failure == "unplug"
    with fake_sdk(SMALL) as sdk:
        lit(session)
        session.disconnect().result()
        assert sdk.is_safe
    assert session.recorder.done.wait(60)
    result = session.result()
    assert result.sums.frames > before + 20
    with open_frames(tmp_path / "run") as stack:
        assert (len(stack), stack.lost_frames) == (result.sums.frames, session.counts.lost)


PRELUDE = """
import atexit, ctypes, os, signal, sys, threading, time
from tests.hardware.fake_sdk import fake_sdk
if hasattr(signal, "SIGHUP"):
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests may run under nohup.
faking = fake_sdk()
sdk = faking.__enter__()
atexit.register(lambda: print("safe" if sdk.is_safe else "UNSAFE", flush=True))
def announce():
    while not (sdk.acquiring and sdk.gain):
        time.sleep(0.01)
    print("streaming", flush=True)
    # Windows cannot send signals to a child, so the child raises them itself.
    if sys.argv[2] == "console closed":
        ctypes.windll.kernel32.CtrlRoutine(2)
        os._exit(1)
    elif sys.platform == "win32" and sys.argv[2]:
        signal.raise_signal(getattr(signal, sys.argv[2]))
threading.Thread(target=announce, daemon=True).start()
"""
PROGRAMS = {
    "record": """
from pairscope.app.cli.main import main
main(["record", sys.argv[1], "--camera", "andor", "--seconds", "500", "--gain", "100", "--shape", "16", "16"])
""",
    "script": """
from pairscope.app.api import open_camera
camera = open_camera("andor")
camera.set(roi=(0, 0, 16, 16), em_gain=100, shutter_open=True)
camera.acquire(10**9)
""",
    "crash": """
from pairscope.app.api import open_camera
camera = open_camera("andor")
camera.set(roi=(0, 0, 16, 16), em_gain=100, shutter_open=True)
threading.Thread(target=camera.acquire, args=[10**9], daemon=True).start()
sys.stdin.readline()
raise RuntimeError
""",
    "window": """
from dataclasses import replace
from pairscope.app.gui.application import start_application
application = start_application()
from pairscope.app.gui.launch import run_window
from pairscope.hardware.andor.camera import AndorCamera
from pairscope.hardware.settings import Roi
def begin(window):
    session = window.bench.session
    session.connect(AndorCamera).result()
    session.apply(replace(session.source.settings, roi=Roi(0, 0, 16, 16), em_gain=100, shutter_open=True))
    session.start()
run_window(application, begin)
""",
}


TERMINAL_CLOSED = "console closed" if sys.platform == "win32" else "SIGHUP"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("program", "ending"),
    [
        *(("record", ending) for ending in ("SIGINT", "SIGTERM", TERMINAL_CLOSED)),
        *(("window", ending) for ending in ("SIGINT", "SIGTERM", TERMINAL_CLOSED)),
        *(("script", ending) for ending in ("SIGTERM", TERMINAL_CLOSED)),
        ("crash", ""),
    ],
)
def test_every_way_out_leaves_the_camera_safe(program, ending, tmp_path):
    command = [sys.executable, "-c", PRELUDE + PROGRAMS[program], str(tmp_path / "run"), ending]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], text=True, **pipes) as child:
        try:
            assert child.stdout.readline() == "streaming\n", child.stderr.read()
            if ending and sys.platform != "win32":
                child.send_signal(getattr(signal, ending))
            output, errors = child.communicate("\n", timeout=100)
        finally:
            child.kill()
    assert output.splitlines()[-1] == "safe", errors
    if program == "record":
        with open_frames(tmp_path / "run") as stack:
            assert not stack.warnings
