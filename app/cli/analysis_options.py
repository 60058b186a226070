"""The analysis settings as flags, for every command that takes them."""

import argparse
from pathlib import Path
from typing import Any

from pairscope.processing.calibration import Calibration
from pairscope.processing.settings import SETTINGS, AnalysisSettings
from pairscope.storage.calibration_file import load_calibration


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
        form = forms[setting.kind] if isinstance(setting.kind, type) else {"choices": list(setting.kind)}
        said = f" (default: {'on' if default is True else default})" if default else ""
        add(f"--{name.replace('_', '-')}", help=setting.meaning + said, **form)
    add("--calibration", type=Path, metavar="FILE", help="From 'pairscope calibrate': gives Γ_ii, η and m̄")


def analysis_choices(arguments: argparse.Namespace) -> dict[str, Any]:
    """Only the settings that were given."""
    given = {name: getattr(arguments, name) for name in SETTINGS}
    return {name: value for name, value in given.items() if value is not None}


def chosen_calibration(arguments: argparse.Namespace) -> Calibration | None:
    return load_calibration(arguments.calibration) if arguments.calibration else None
