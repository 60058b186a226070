"""`pairscope record`: record a run without a window."""

import argparse
import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from pairscope.app.cli.analysis_options import add_analysis_arguments, analysis_choices, chosen_calibration
from pairscope.app.cli.assignments import parse_assignments
from pairscope.app.cli.connection import add_connection_arguments, connection_for
from pairscope.app.cli.output import print_written, warn
from pairscope.app.cli.simulate import add_simulator_arguments
from pairscope.app.control.profiles import load_profile
from pairscope.app.control.session import Session
from pairscope.app.live.step1_feed import Source
from pairscope.app.live.step3_recorder import Limit, Recorder
from pairscope.app.system.log import log
from pairscope.app.system.progress import progress_bar
from pairscope.app.system.signals import on_stop_signal
from pairscope.app.typed_values import parse_choice
from pairscope.hardware.errors import CameraError
from pairscope.hardware.settings import SAFE_EM_GAIN, CameraSettings, Roi
from pairscope.hardware.sources import Driver, driver_named, drivers
from pairscope.processing.common.errors import InputError, PairscopeError
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.storage.preferences import read_preferences

POLL_S = 0.05
LONGEST_COOLING_S = 1800.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("run", type=Path, metavar="RUN", help="a new or empty folder")
    add(
        "--camera", required=True, metavar="NAME", help="sim, andor, micromanager, or one that a package adds"
    )
    length = parser.add_mutually_exclusive_group(required=True).add_argument
    length("--frames", type=int, metavar="N", help="stop after so many frames")
    length("--seconds", type=float, metavar="T", help="stop after so long")
    add("--fps", type=float, metavar="F", help="frames per second")
    add("--exposure-ms", type=float, metavar="MS", help="the exposure of each frame")
    add("--gain", type=int, metavar="G", help="the EM gain (a real camera's is 0 unless given)")
    add("--allow-high-gain", action="store_true", help=f"agree to a gain above {SAFE_EM_GAIN}")
    add("--roi", type=int, nargs=4, metavar=("TOP", "LEFT", "H", "W"), help="in unbinned pixels, from 0")
    add("--binning", type=int, metavar="B", help="pixels binned along each axis")
    add("--dark", action="store_true", help="keep the shutter closed")
    add("--profile", metavar="NAME", help="start from a profile saved in the window, or 'paper'")
    add_connection_arguments(parser)
    add("--no-wait", action="store_true", help="do not wait for a stable temperature")
    add(
        "--bits",
        action="store_true",
        help="store counts at one bit a pixel (counting mode, with a threshold)",
    )
    add("--notes", default="", metavar="TEXT", help="stored with the run")
    add("--json", action="store_true", help="print one JSON object")
    add_simulator_arguments(parser)
    add_analysis_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    limit = Limit(arguments.frames, arguments.seconds)
    _check(arguments)
    settings, calibration = _settings(arguments), chosen_calibration(arguments)
    interrupted = threading.Event()
    with on_stop_signal(interrupted.set), _warnings_shown(), Session(analyse=False) as session:
        session.use_calibration(calibration)
        session.set_notes(arguments.notes)
        source = _prepare(session, arguments, interrupted)
        settings.for_shape(source.settings.frame_shape)
        session.outcome(session.configure(**settings.to_dict() | {"mask": arguments.mask}))
        session.check_calibration()
        if fault := session.status.choices.calibration_fault(source.description):
            warn(fault)
        session.outcome(session.record(arguments.run, limit, packed=arguments.bits))
        recorder = session.recorder
        assert recorder
        problem = _follow(session, recorder, limit, interrupted)
        session.outcome(session.stop_recording(str(problem or "interrupted")))
    if problem := problem or recorder.failure:
        kept = f"; {recorder.frames} frames are safe in {arguments.run}" if recorder.frames else ""
        raise PairscopeError(f"{problem}{kept}")
    report = {
        "frames": recorder.frames,
        "shape": list(source.settings.frame_shape),
        "dtype": "uint8" if arguments.bits else recorder.dtype.name,
        "lost_frames": recorder.lost,
        "path": str(arguments.run),
    }
    print_written(report, arguments.json)
    if interrupted.is_set():
        raise KeyboardInterrupt


def _settings(arguments: argparse.Namespace) -> AnalysisSettings:
    """Without the mask, which can be read only once the frames' shape is known."""
    return AnalysisSettings.from_dict(analysis_choices(arguments) | {"mask": ()})


def _check(arguments: argparse.Namespace) -> None:
    """Before the camera is cooled, which takes minutes."""
    for flag in ("fps", "exposure_ms", "binning"):
        if (value := getattr(arguments, flag)) is not None and not 0 < value < float("inf"):
            raise InputError(f"--{flag.replace('_', '-')} must be above 0, not {value}")
    if arguments.gain is not None and arguments.gain < 0:
        raise InputError(f"--gain must be 0 or more, not {arguments.gain}")
    if arguments.run.exists() and (arguments.run.is_file() or any(arguments.run.iterdir())):
        raise InputError(f"{arguments.run} already exists and is not empty; nothing is ever overwritten")
    if arguments.mask and not arguments.mask.is_file():
        raise InputError(f"{arguments.mask}: no such file")
    if arguments.bits and _settings(arguments).counted_from is None:
        raise InputError("--bits takes --mode counting and a --threshold")


def _prepare(session: Session, arguments: argparse.Namespace, interrupted: threading.Event) -> Source:
    arguments.camera = parse_choice(arguments.camera, drivers())
    driver = driver_named(arguments.camera)
    flags = {name: getattr(arguments, name) for name in ("preset", "seed", "shape")}
    flags |= connection_for(driver, arguments)
    session.outcome(session.connect(driver.opener(**flags | parse_assignments(arguments.set))))
    source = session.connected()
    wanted = _wanted(source, driver, arguments)
    if source.capabilities.needs_consent(wanted.em_gain, 0) and not arguments.allow_high_gain:
        raise InputError(f"a gain of {wanted.em_gain} ages the sensor; add --allow-high-gain to agree to it")
    session.outcome(session.apply(replace(wanted, em_gain=0, shutter_open=False)))
    if not arguments.no_wait:
        _wait_until_cold(session, interrupted)
    if interrupted.is_set():
        raise KeyboardInterrupt
    session.outcome(session.apply(wanted, high_gain_agreed=True))
    source = session.connected()
    for difference in source.differences().values():
        warn(difference)
    return source


def _wanted(source: Source, driver: Driver, arguments: argparse.Namespace) -> CameraSettings:
    wanted = source.editable_settings
    if arguments.profile:
        wanted = load_profile(read_preferences(), arguments.camera, arguments.profile, source)
    binning, roi = arguments.binning or wanted.binning, wanted.roi
    if arguments.shape and "shape" not in driver.arguments:
        roi = Roi.centred(arguments.shape, source.capabilities.sensor_shape, binning)
    period_s = 1 / arguments.fps if arguments.fps else wanted.frame_period_s
    exposure_s = min(wanted.exposure_s, period_s or wanted.exposure_s)
    return replace(
        wanted,
        roi=Roi(*arguments.roi) if arguments.roi else roi,
        binning=binning,
        frame_period_s=period_s,
        exposure_s=arguments.exposure_ms / 1000 if arguments.exposure_ms else exposure_s,
        em_gain=wanted.em_gain if arguments.gain is None else arguments.gain,
        shutter_open=not arguments.dark,
    ).with_options(**_options(source, driver, arguments))


def _options(source: Source, driver: Driver, arguments: argparse.Namespace) -> dict[str, Any]:
    """Spelt as the camera spells them."""
    offered = {option.name: option.choices for option in source.capabilities.options}
    options = {
        parse_choice(name, offered): value
        for name, value in parse_assignments(arguments.set).items()
        if name not in driver.arguments
    }
    return {
        name: parse_choice(value, map(str, offered.get(name, ()))) if isinstance(value, str) else value
        for name, value in options.items()
    }


def _wait_until_cold(session: Session, interrupted: threading.Event) -> None:
    told_at, deadline = -float("inf"), time.monotonic() + LONGEST_COOLING_S
    while not interrupted.is_set():
        temperature = session.outcome(session.temperature())
        if temperature is None or temperature.state in ("stabilized", "off"):
            return
        if time.monotonic() > deadline:
            raise CameraError(
                f"the temperature is not stable after {LONGEST_COOLING_S / 60:.0f} minutes "
                f"({temperature.celsius:.1f} °C): check the fan, raise the setpoint, or add --no-wait"
            )
        if time.monotonic() - told_at > 10:
            told_at = time.monotonic()
            print(
                f"waiting for a stable temperature: {temperature.celsius:.1f} °C", file=sys.stderr, flush=True
            )
        time.sleep(0.25)


def _follow(
    session: Session, recorder: Recorder, limit: Limit, interrupted: threading.Event
) -> Exception | None:
    """Until the recording ends. Gives what ended it early."""
    period_s = session.source and session.source.settings.frame_period_s
    total = limit.frames or (round(limit.seconds / period_s) if limit.seconds and period_s else None)
    with progress_bar("recording") as advance:
        while not (recorder.done.wait(POLL_S) or interrupted.is_set() or session.running_problem()):
            advance(recorder.frames, total)
    return session.outcome(session.submit(session.problem))


@contextmanager
def _warnings_shown() -> Iterator[None]:
    """Errors end the command with their own line, so only warnings are passed on."""

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.levelno == logging.WARNING or "may not be safe" in record.getMessage():
                warn(record.getMessage())

    log.addHandler(handler := Handler())
    try:
        yield
    finally:
        log.removeHandler(handler)
