"""Which part of the inputs an analysis takes, and the record of where its frames came from."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any

from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.frames.selection import Selection
from pairscope.processing.results.result import Origin
from pairscope.storage.mask_file import with_mask_read
from pairscope.storage.provenance import camera_of, choices_for
from pairscope.storage.readers.arrays.memory import ArrayStack
from pairscope.storage.results.result_file import StoredSums
from pairscope.storage.selected import PartChoice, SelectedStack, holds_counts
from pairscope.storage.stack import FrameStack

_RANGE = re.compile(r"(.*) \[frames (\d+) to (\d+)\]", re.DOTALL)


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


def in_selected_frame(
    choices: Mapping[str, Any], shape: Shape, selection: Selection | None
) -> dict[str, Any]:
    """The user gives the mask and the pixel size of the input's frames."""
    choices = with_mask_read(choices, shape, selection)
    if selection and isinstance(choices.get("pixel_size_um"), int | float):
        choices["pixel_size_um"] *= selection.region.binning
    return choices


def origin_of(stacks: Sequence[FrameStack], earlier: StoredSums | None) -> Origin:
    origin = earlier.origin if earlier else Origin(camera=camera_of(stacks[0]))
    for stack in stacks:
        name = _name(stack)
        if not in_memory(stack) and any(_overlap(name, other) for other in origin.inputs):
            raise InputError(f"{stack.path} is in this result already, and its frames would count twice")
        origin = replace(
            origin,
            inputs=(*origin.inputs, name),
            lost_frames=origin.lost_frames + stack.lost_frames,
            notes="\n".join(filter(None, (origin.notes, stack.header.notes))),
        )
    return origin


def in_memory(stack: FrameStack) -> bool:
    return isinstance(stack.whole if isinstance(stack, SelectedStack) else stack, ArrayStack)


def _name(stack: FrameStack) -> str:
    name = "(array)" if in_memory(stack) else str(stack.path.resolve())
    if isinstance(stack, SelectedStack) and len(stack) < len(stack.whole):
        return f"{name} [frames {stack.frames[0]} to {stack.frames[1] - 1}]"
    return name


def _overlap(*names: str) -> bool:
    paths, firsts, lasts = zip(
        *(found.groups() if (found := _RANGE.fullmatch(name)) else (name, "0", "inf") for name in names),
        strict=True,
    )
    return len(set(paths)) == 1 and max(map(float, firsts)) <= min(map(float, lasts))
