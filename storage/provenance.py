"""What a file of frames says about how they were taken, and so how to analyse them."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from pairscope.processing.calibration import Calibration
from pairscope.processing.errors import InputError
from pairscope.processing.settings import AnalysisSettings
from pairscope.storage.calibration_file import calibration_from_dict
from pairscope.storage.run.reader import RunStack
from pairscope.storage.stack import FrameStack


def camera_of(stack: FrameStack) -> dict[str, Any]:
    """A run's own record of its camera, or as much as another file's header tells."""
    if isinstance(stack, RunStack) and isinstance(camera := stack.description.get("camera"), dict):
        return camera
    header = stack.header
    settings = {"em_gain": header.em_gain, "exposure_s": header.exposure_s}
    if header.binning and header.binning[0] == header.binning[1]:
        settings["binning"] = header.binning[0]
    known = {"name": header.camera, "settings": {name: value for name, value in settings.items() if value}}
    return {name: value for name, value in known.items() if value}


def calibration_of(stack: FrameStack) -> Calibration | None:
    stored = stack.description.get("calibration") if isinstance(stack, RunStack) else None
    return calibration_from_dict(stored) if stored else None


def settings_for(
    stack: FrameStack, choices: Mapping[str, Any], calibration: Calibration | None = None
) -> AnalysisSettings:
    """The user's choices, over those that the run was recorded with, over the defaults."""
    header = stack.header
    values = with_choices(header.analysis, choices)
    values["pixel_size_um"] = values.get("pixel_size_um") or header.pixel_size_um
    if header.thresholded_at is not None:
        _check_bits(stack, choices)
        # These bits come from grey values, so they have none of a SPAD array's cross-talk.
        values |= {"mode": "counting", "threshold": header.thresholded_at}
        values["crosstalk_px"] = values.get("crosstalk_px") or 0.0
    elif calibration and values.get("mode") == "counting" and values.get("threshold") is None:
        values["threshold"] = calibration.threshold
    return AnalysisSettings.from_dict(values)


def with_choices(stored: Mapping[str, Any], choices: Mapping[str, Any]) -> dict[str, Any]:
    names = [field.name for field in fields(AnalysisSettings)]
    if unknown := choices.keys() - set(names):
        raise InputError(f"there is no setting {min(unknown)!r}; there are {', '.join(names)}")
    AnalysisSettings.from_dict(choices)
    values = dict(stored)
    if choices.get("plane", values.get("plane")) != values.get("plane"):
        # Partners in one plane are strangers in the other.
        values.pop("rows", None)
    return values | dict(choices)


def _check_bits(stack: FrameStack, choices: Mapping[str, Any]) -> None:
    stored = stack.header.thresholded_at
    if choices.get("mode") == "linear" or choices.get("threshold", stored) != stored:
        raise InputError(
            f"{stack.path} was stored as counts at threshold {stored:g}, "
            "so it has no grey values for linear mode or another threshold"
        )
