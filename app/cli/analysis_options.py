"""The analysis settings as flags, for every command that takes them."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import Any

from pairscope.processing.calibration import Calibration
from pairscope.processing.settings import ESTIMATORS, MODES, PLANES, AnalysisSettings
from pairscope.storage.calibration_file import load_calibration


def add_analysis_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "analysis", "a run's own settings stand in for those left out"
    ).add_argument
    add("--mode", choices=MODES, help="correlate grey values, or counts (default: linear)")
    add("--threshold", type=float, metavar="T", help="a pixel counts from this grey value up")
    add("--estimator", choices=ESTIMATORS, help="successive cancels slow drift (the default)")
    add("--plane", choices=PLANES, help="the plane of the crystal that is imaged (default: far)")
    add("--rows", type=int, nargs=2, metavar=("Y1", "Y2"), help="the slice's rows (default: partner rows)")
    add("--pixel-size-um", type=float, metavar="P", help="the pitch of the frames' pixels, binning included")
    add("--calibration", type=Path, metavar="FILE", help="from 'pairscope calibrate': gives Γ_ii, η and m̄")
    add = parser.add_argument_group("corrections").add_argument
    switches = {
        "screen": "leave out hot pixels and frames struck by cosmic rays",
        "mask-same-row": "hide pairs within one row, which smear correlates",
        "correct-pump-noise": "subtract the background that unsteady light leaves",
        "diagonal": "reconstruct Γ_ii, given linear mode and a calibration",
    }
    for name, purpose in switches.items():
        add(f"--{name}", action=argparse.BooleanOptionalAction, help=f"{purpose} (on by default)")
    add("--crosstalk-px", type=float, metavar="D", help="hide pairs this close (default: 2 for 0/1 frames)")
    add("--low-pass-px", type=float, metavar="W", help="subtract a copy of Γ blurred by this width")


def analysis_choices(arguments: argparse.Namespace) -> dict[str, Any]:
    """Only the settings that were given."""
    given = {field.name: getattr(arguments, field.name) for field in fields(AnalysisSettings)}
    return {name: value for name, value in given.items() if value is not None}


def chosen_calibration(arguments: argparse.Namespace) -> Calibration | None:
    return load_calibration(arguments.calibration) if arguments.calibration else None
