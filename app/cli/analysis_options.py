"""The analysis settings as flags, for every command that takes them."""

import argparse
from pathlib import Path
from typing import Any

from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.frames.settings import SETTINGS, AnalysisSettings
from pairscope.storage.calibration_file import load_calibration
from pairscope.storage.selected import PartChoice

OWN_FLAGS: dict[str, dict[str, Any]] = {
    "band": {"type": int, "nargs": "?", "const": True, "metavar": "R"},
    "band_centre_px": {"type": float, "nargs": 2, "metavar": ("Y", "X")},
    "window_ns": {"type": float, "metavar": "T"},
    "mask": {"type": Path, "metavar": "FILE"},
}


def add_part_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "a part of the frames", "rows and centres then refer to that part"
    ).add_argument
    add(
        "--crop",
        type=int,
        nargs=4,
        metavar=("TOP", "LEFT", "H", "W"),
        help="only this rectangle of each frame",
    )
    add("--binning", type=int, metavar="B", help="make one pixel of each B × B")
    add(
        "--frame-range",
        type=int,
        nargs=2,
        metavar=("FIRST", "STOP"),
        help="frames FIRST to STOP − 1 of each input",
    )


def chosen_part(arguments: argparse.Namespace) -> PartChoice:
    return PartChoice(arguments.crop, arguments.binning, arguments.frame_range)


def add_analysis_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "analysis", "a run's own settings stand in for those left out"
    ).add_argument
    forms: dict[type, dict[str, Any]] = {
        bool: {"action": argparse.BooleanOptionalAction},
        float: {"type": float, "metavar": "X"},
        tuple: {"type": int, "nargs": 2, "metavar": ("A", "B")},
    }
    for name, setting in SETTINGS.items():
        default = getattr(AnalysisSettings, name)
        form = OWN_FLAGS.get(name) or (
            forms[setting.kind] if isinstance(setting.kind, type) else {"choices": list(setting.kind)}
        )
        said = f" (default: {'on' if default is True else default})" if default else ""
        add(f"--{name.replace('_', '-')}", help=setting.meaning + said, **form)
    add(
        "--no-band", dest="band", action="store_const", const=False, help="Drop the band of a run or a result"
    )
    add("--calibration", type=Path, metavar="FILE", help="From 'pairscope calibrate': gives Γ_ii, η and m̄")


def analysis_choices(arguments: argparse.Namespace) -> dict[str, Any]:
    """Only the settings that were given."""
    given = {name: getattr(arguments, name) for name in SETTINGS}
    return {name: value for name, value in given.items() if value is not None}


def chosen_calibration(arguments: argparse.Namespace) -> Calibration | None:
    return load_calibration(arguments.calibration) if arguments.calibration else None
