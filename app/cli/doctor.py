"""`pairscope doctor`: a report on the installation and the camera, with no user name or folder in it."""

import argparse
import itertools
import json
import platform
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from pairscope.app.cli.connection import add_connection_arguments, connection_for, given_flags
from pairscope.app.cli.output import print_json
from pairscope.app.system.signals import on_stop_signal
from pairscope.hardware.errors import CameraError
from pairscope.hardware.examination import FAILED, Examination
from pairscope.hardware.sources import BUILT_IN
from pairscope.processing.common.errors import InputError

PACKAGES = ("pairscope", "pylablib", "pymmcore-plus", "numpy", "scipy", "numba", "h5py", "PyQt6", "pyqtgraph")

Report = dict[str, Any]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_connection_arguments(parser)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="a new file for the report, JSON if it ends in .json "
        "(default: pairscope-doctor.txt, once a camera has been found)",
    )
    parser.add_argument("--json", action="store_true", help="print the report as one JSON object")


def run(arguments: argparse.Namespace) -> int:
    """0 unless a camera was found and a check, or closing it, failed."""
    _check_out(arguments.out)
    found, problem = Examination(), None
    with _deferred_signals() as pause:
        try:
            _examine(found, arguments, pause)
        except CameraError as error:
            problem = _without_user(str(error), arguments.sdk_folder)
    report: Report = {
        "versions": _versions(),
        "sdk": found.sdk,
        "camera": found.camera,
        "checks": [finding._asdict() for finding in found.findings],
        "problem": problem,
    }
    if arguments.json:
        print_json(report)
    else:
        print(_as_text(report), end="")
    if arguments.out or report["camera"]:
        _save(report, arguments.out)
    failed = any(check["verdict"] == FAILED for check in report["checks"])
    return int(failed or bool(report["camera"] and report["problem"]))


def _check_out(out: Path | None) -> None:
    if out is not None and out.exists():
        raise InputError(f"{out} already exists: choose another name for the report")
    if out is not None and not out.parent.is_dir():
        raise InputError(f"there is no folder {out.parent} for the report")


def _versions() -> dict[str, str]:
    versions = {"system": platform.platform(), "python": platform.python_version()}
    for package in PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            versions[package] = "not installed"
    return versions


def _examine(found: Examination, arguments: argparse.Namespace, pause: Callable[[float], None]) -> None:
    announced = False

    def announcing_pause(seconds: float) -> None:
        nonlocal announced
        if found.camera and not announced:
            announced = True
            print(f"checking {found.camera['name']}{_in_the_dark(found.camera)}", file=sys.stderr, flush=True)
        pause(seconds)

    # The flags tell which camera is meant.
    examined = [(driver, driver.examine) for driver in BUILT_IN.values() if driver.examine]
    driver, examine = max(examined, key=lambda each: len({*given_flags(arguments)} & {*each[0].arguments}))
    examine(found, announcing_pause, **connection_for(driver, arguments))


def _in_the_dark(camera: dict[str, Any]) -> str:
    return " with the shutter closed" if camera.get("has_shutter", True) else ""


@contextmanager
def _deferred_signals() -> Iterator[Callable[[float], None]]:
    """Gives a sleep that raises once a signal has come, so that none can cut into closing the camera."""
    received = threading.Event()

    def pause(seconds: float) -> None:
        time.sleep(seconds)
        if received.is_set():
            raise KeyboardInterrupt

    with on_stop_signal(received.set):
        yield pause


def _without_user(message: str, sdk_folder: Path | None) -> str:
    """Only a message about a failure can hold a path, and a path can hold a name."""
    if sdk_folder is not None:
        message = message.replace(f"in {sdk_folder} or", "in the given folder or")
    return re.sub(r"(?:\b[A-Za-z]:[\\/]|\\\\|(?<![\w/])/\w)[^()'\"]*", "<path>", message)


def _as_text(report: Report) -> str:
    lines = []
    for section in ("versions", "sdk", "camera"):
        if report[section]:
            lines += [section, *(f"  {name:<17} {_plain(value)}" for name, value in report[section].items())]
    if report["checks"]:
        lines.append(f"checks{_in_the_dark(report['camera'])}")
        lines += [f"  {item['topic']:<25}{item['verdict']:<12}{item['detail']}" for item in report["checks"]]
    if report["problem"]:
        lines += ["problem" if report["camera"] else "no camera was checked", f"  {report['problem']}"]
    return "\n".join(lines) + "\n"


def _plain(value: object) -> str:
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def _save(report: Report, out: Path | None) -> None:
    as_json = out is not None and out.suffix.lower() == ".json"
    with (out or _unused_name()).open("x", encoding="utf-8") as file:
        file.write(json.dumps(report, indent=2) + "\n" if as_json else _as_text(report))
    print(f"the report is in {file.name}", file=sys.stderr)


def _unused_name() -> Path:
    path, numbers = Path("pairscope-doctor.txt"), itertools.count(2)
    while path.exists():
        path = Path(f"pairscope-doctor-{next(numbers)}.txt")
    return path
