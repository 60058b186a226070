"""Which step each recorded frame belongs to: by given labels, a cycle, the run's own labels, or its file."""

import os
from collections.abc import Iterable, Sequence
from numbers import Integral
from pathlib import Path

import numpy as np

from pairscope.app.batch.inputs import in_memory
from pairscope.processing.common.arrays import Integers
from pairscope.processing.common.errors import InputError
from pairscope.processing.scans.labels import FrameLabels
from pairscope.storage.labels_file import read_labels
from pairscope.storage.run.labels import read_run_labels
from pairscope.storage.run.reader import RunStack
from pairscope.storage.stack import FrameStack

Labels = Iterable[object] | str | os.PathLike[str]
MINUS_ONE = "the label -1 is taken as a step; a frame of no step has the label NaN, or an empty one"


def labels_of(
    stacks: Sequence[FrameStack], labels: Labels | None, cycle: int | None, phase: bool
) -> list[FrameLabels]:
    """For each input, of all its frames."""
    if labels is not None and cycle is not None:
        raise InputError("give either labels or a cycle, not both")
    if labels is not None:
        return _given(stacks, labels)
    if cycle is not None:
        return [_cycled(stack, cycle, phase) for stack in stacks]
    own = [
        read_run_labels(stack.folder, len(stack)) if isinstance(stack, RunStack) else None for stack in stacks
    ]
    if all(own):
        return [each for each in own if each]
    if any(own) or len(stacks) == 1:
        raise InputError(
            f"{stacks[own.index(None)].path} has no labels of its own: give one for each frame (--labels), "
            "the length of their cycle (--cycle), or one input for each step"
        )
    return [
        FrameLabels([name], np.zeros(len(stack), np.int32))
        for stack, name in zip(stacks, _names(stacks), strict=True)
    ]


def recorded_as_phase_scan(stack: FrameStack) -> bool:
    scan = stack.description.get("scan") if isinstance(stack, RunStack) else None
    return isinstance(scan, dict) and scan.get("phase") is True


def _given(stacks: Sequence[FrameStack], labels: Labels) -> list[FrameLabels]:
    lengths, source = [len(stack) for stack in stacks], "there are"
    if isinstance(labels, str | os.PathLike):
        found, source = read_labels(Path(labels), (sum(lengths), len(stacks))), f"{labels} has"
    else:
        found = FrameLabels.of(labels)
    steps = found.steps
    if len(steps) == len(stacks) > 1:
        steps = steps.repeat(lengths)
    if len(steps) != sum(lengths):
        lost = sum(stack.lost_frames for stack in stacks)
        raise InputError(
            f"{source} {len(steps):,} labels for {sum(lengths):,} frames: give one for each frame"
            + f", or one for each of the {len(stacks)} inputs" * (len(stacks) > 1)
            + f". {lost:,} more frames were lost, so leave their labels out" * bool(lost)
        )
    # Programs often mean "none" by it, but it may as well be a stage's place.
    marks_none = [label for label in found.labels if label.startswith("-")] in (["-1"], ["-1.0"])
    return [
        FrameLabels(found.labels, part, (MINUS_ONE,) * marks_none)
        for part in np.split(steps, np.cumsum(lengths)[:-1])
    ]


def _cycled(stack: FrameStack, cycle: int, phase: bool) -> FrameLabels:
    """A lost frame had its turn too."""
    if not (isinstance(cycle, Integral) and 1 <= cycle <= len(stack)):
        raise InputError(f"a cycle is a whole number from 1 to the {len(stack):,} frames, not {cycle!r}")
    numbers, _, lost = stack.table(0, len(stack))
    turns: Integers = np.arange(len(stack)) + np.cumsum(lost)
    unplaced = stack.lost_frames - int(lost.sum()) - _lost_after(stack)
    if unplaced > 0 or (np.diff(numbers) != np.diff(turns)).any():
        cause = f"lost {unplaced:,} frames at unknown places" if unplaced > 0 else "was paused or restarted"
        raise InputError(
            f"{stack.path} {cause}, so the cycle cannot be followed: give a label for each frame"
        )
    labels = FrameLabels.of(np.arange(cycle) * (360 / cycle if phase else 1))
    return FrameLabels(labels.labels, labels.steps[turns % cycle])


def _lost_after(stack: FrameStack) -> int:
    return int(stack.description.get("lost_after") or 0) if isinstance(stack, RunStack) else 0


def _names(stacks: Sequence[FrameStack]) -> list[str]:
    """The shortest that tell the inputs apart. Arrays are counted."""
    paths = [stack.path.absolute() for stack in stacks]
    for names in (
        [path.stem if path.is_file() else path.name for path in paths],
        [path.parent.name for path in paths],
    ):
        if len(set(names)) == len(stacks) and not any(map(in_memory, stacks)):
            return names
    return [str(index) for index in range(len(stacks))]
