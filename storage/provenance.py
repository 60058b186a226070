"""What a file of frames says about how they were taken, and so how to analyse them."""

from collections.abc import Mapping
from typing import Any

from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.frames.placement import Placement
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.decisions import Choices, SourceFacts
from pairscope.storage.calibration_file import calibration_from_dict
from pairscope.storage.readers.checks import positive
from pairscope.storage.run.reader import RunStack
from pairscope.storage.selected import SelectedStack, whole_of
from pairscope.storage.stack import FrameStack

OFFERED_THRESHOLD = "offered_threshold"
"""In a run's settings: the camera's own, for when neither the user nor a calibration gives one."""


def offered_threshold(stack: FrameStack) -> float | None:
    return positive(stack.header.analysis.get(OFFERED_THRESHOLD))


def camera_of(stack: FrameStack) -> dict[str, Any]:
    """A run's own record of its camera, or as much as another file's header tells."""
    stack = whole_of(stack)
    if isinstance(stack, RunStack) and isinstance(camera := stack.description.get("camera"), dict):
        return camera
    header = stack.header
    settings = {"em_gain": header.em_gain, "exposure_s": header.exposure_s}
    if header.binning and header.binning[0] == header.binning[1]:
        settings["binning"] = header.binning[0]
    known = {"name": header.camera, "settings": {name: value for name, value in settings.items() if value}}
    return {name: value for name, value in known.items() if value}


def calibration_of(stack: FrameStack) -> Calibration | None:
    """Of the whole frames."""
    stack = whole_of(stack)
    stored = stack.description.get("calibration") if isinstance(stack, RunStack) else None
    return calibration_from_dict(stored) if stored else None


def placement_of(stack: FrameStack) -> Placement:
    selection = stack.selection if isinstance(stack, SelectedStack) else None
    return Placement.of(camera_of(stack), stack.shape, selection)


def _facts_of(stack: FrameStack) -> SourceFacts:
    placement, pitch_um = placement_of(stack), stack.header.pixel_size_um
    step = placement.selection.region.binning if placement.selection else 1
    return SourceFacts(
        stack.path.name, placement, None, pitch_um and pitch_um * step, offered_threshold(stack)
    )


def choices_for(
    stack: FrameStack, choices: Mapping[str, Any], calibration: Calibration | None = None
) -> Choices:
    """The user's choices, over those that the run was recorded with, over the defaults."""
    header = stack.header
    recorded = Choices(AnalysisSettings.from_dict(header.analysis), _facts_of(whole_of(stack)), calibration)
    decided = recorded.on(_facts_of(stack)).changed(**choices)
    if (stored := header.thresholded_at) is not None:
        chosen = decided.chosen
        if ("mode" in choices and not chosen.mode_for().counts) or choices.get("threshold", stored) != stored:
            raise InputError(
                f"{stack.path} was stored as counts at threshold {stored:g}, "
                "so it has no grey values for linear mode or another threshold"
            )
        # These bits come from grey values, so they have none of a SPAD array's cross-talk.
        return decided.changed(mode="counting", threshold=stored, crosstalk_px=chosen.crosstalk_px or 0.0)
    return decided
