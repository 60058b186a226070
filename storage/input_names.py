"""How a result names the frames that it holds, so that the rest can be added and none counts twice."""

import re
from collections.abc import Iterable, Sequence

from pairscope.storage.readers.arrays.memory import ArrayStack
from pairscope.storage.stack import FrameStack

FrameRange = tuple[int, int]
"""The index of the first frame, and the one after the last."""
IN_MEMORY = "(array)"
_RANGE = re.compile(r"(.*) \[frames (\d+) to (\d+)\]", re.DOTALL)


def input_names(stack: FrameStack, ranges: Iterable[FrameRange], growing: bool = False) -> tuple[str, ...]:
    """The bare name stands for all frames, so a run that is still `growing` never has it."""
    name, joined = _name(stack), _joined(ranges)
    if joined == [(0, len(stack))] and not growing:
        return (name,)
    return tuple(f"{name} [frames {first} to {stop - 1}]" for first, stop in joined)


def ranges_held(names: Sequence[str], stack: FrameStack) -> list[FrameRange]:
    """Of this stack. Frames in memory cannot be recognised."""
    name, ranges = _name(stack), []
    for each in names if name != IN_MEMORY else ():
        if each == name:
            ranges.append((0, len(stack)))
        elif (found := _RANGE.fullmatch(each)) and found[1] == name:
            ranges.append((int(found[2]), int(found[3]) + 1))
    return _joined(ranges)


def ranges_lacking(names: Sequence[str], stack: FrameStack) -> list[FrameRange]:
    ends = [0, *(min(end, len(stack)) for held in ranges_held(names, stack) for end in held), len(stack)]
    return _joined(zip(ends[::2], ends[1::2], strict=True))


def ranges_text(ranges: Sequence[FrameRange]) -> str:
    return "frames " + ", ".join(f"{first} to {stop - 1}" for first, stop in ranges)


def _name(stack: FrameStack) -> str:
    return IN_MEMORY if isinstance(stack, ArrayStack) else str(stack.path.resolve())


def _joined(ranges: Iterable[FrameRange]) -> list[FrameRange]:
    joined: list[FrameRange] = []
    for first, stop in sorted(ranges):
        if joined and first <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], stop)
        elif first < stop:
            joined.append((first, stop))
    return joined
