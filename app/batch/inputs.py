"""Which part of the inputs an analysis takes, and the record of where its frames came from."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any

from pairscope.processing.common.errors import InputError
from pairscope.processing.frames.masks import SensorMask
from pairscope.processing.frames.placement import Placement
from pairscope.processing.frames.selection import Selection
from pairscope.processing.results.result import Origin
from pairscope.storage.input_names import input_names, ranges_held, ranges_lacking, ranges_text
from pairscope.storage.mask_file import with_mask_read
from pairscope.storage.provenance import camera_of, choices_for
from pairscope.storage.readers.arrays.memory import ArrayStack
from pairscope.storage.results.result_file import StoredSums
from pairscope.storage.selected import PartChoice, SelectedStack, holds_counts, whole_of
from pairscope.storage.stack import FrameStack


def selection_for(
    stacks: Sequence[FrameStack], part: PartChoice, choices: Mapping[str, Any], earlier: StoredSums | None
) -> Selection | None:
    if earlier is None:
        selection = Selection.of(stacks[0].shape, part.crop, part.binning)
        if not (selection and selection.region.binning > 1):
            return selection
        mode = choices_for(
            stacks[0], {name: choices[name] for name in choices.keys() & {"mode"}}
        ).chosen.mode_for()
        return replace(selection, counted=mode.counts or holds_counts(stacks[0]))
    if part.frame_range is not None and not stacks:
        raise InputError("a result holds sums and no frames, so a frame range needs its inputs")
    stored = earlier.sums.selection
    frame, (*crop, binning) = (
        (stored.frame, astuple(stored.region)) if stored else (earlier.sums.shape, (None, None))
    )
    asked = Selection.of(
        frame,
        (stored and crop) if part.crop is None else part.crop,
        binning if part.binning is None else part.binning,
    )
    if (asked and asked.region) != (stored and stored.region):
        raise InputError(
            f"the result was summed from {stored or 'whole frames'}, not {asked or 'whole frames'}"
        )
    return stored


def in_selected_frame(choices: Mapping[str, Any], placement: Placement) -> dict[str, Any]:
    """The user gives the mask and the pixel size of the input's frames."""
    choices = with_mask_read(choices, placement)
    if isinstance(choices.get("mask"), SensorMask):
        choices["mask"] = choices["mask"].seen_in(placement.region)
    if placement.selection and isinstance(choices.get("pixel_size_um"), int | float):
        choices["pixel_size_um"] *= placement.selection.region.binning
    return choices


def origin_of(stacks: Sequence[FrameStack], earlier: StoredSums | None) -> Origin:
    origin = earlier.origin if earlier else Origin(camera=camera_of(stacks[0]))
    for stack in stacks:
        whole = whole_of(stack)
        growing = whole.refresh()
        first, stop = stack.frames if isinstance(stack, SelectedStack) else (0, len(stack))
        held = ranges_held(origin.inputs, whole)
        if any(first < end and start < stop for start, end in held):
            lacking = ranges_lacking(origin.inputs, whole)
            raise InputError(
                f"{stack.path} is in this result already, and its frames would count twice"
                + f"; the result lacks only {ranges_text(lacking)}" * bool(lacking)
            )
        origin = replace(
            origin,
            inputs=(*origin.inputs, *input_names(whole, [(first, stop)], growing)),
            lost_frames=origin.lost_frames + stack.lost_frames,
            notes="\n".join(filter(None, (origin.notes, "" if held else stack.header.notes))),
        )
    return origin


def in_memory(stack: FrameStack) -> bool:
    return isinstance(whole_of(stack), ArrayStack)
