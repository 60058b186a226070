"""The questions that a file of general arrays leaves open: which array, and which axis is time."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from pairscope.processing.errors import InputError
from pairscope.storage.stack import AmbiguousInputError

_MOST_LISTED = 8


def ask(path: Path, problem: str, option: str, choices: Mapping[str, str | int]) -> AmbiguousInputError:
    listed = ", ".join(list(choices)[:_MOST_LISTED]) + (", …" if len(choices) > _MOST_LISTED else "")
    message = f"{path}: {problem}; choose with --{option.replace('_', '-')}: {listed}"
    return AmbiguousInputError(message, option, choices)


def choose_dataset(path: Path, shapes: Mapping[str, Sequence[int]], wanted: str | None) -> str:
    """Of the numeric arrays in `shapes`, the one named, or else the only one that can be the frames."""
    if wanted is not None and wanted.strip("/") in shapes:
        return wanted.strip("/")
    stacks = [name for name, shape in shapes.items() if len(shape) > 2]
    # MATLAB stores scalars and vectors as matrices too.
    images = [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]
    candidates = stacks or images
    if not candidates:
        raise InputError(f"{path}: the file holds no numeric array of two or three dimensions")
    if wanted is None and len(candidates) == 1:
        return candidates[0]
    problem = "several arrays could be the frames" if wanted is None else f"there is no array {wanted!r}"
    raise ask(path, problem, "dataset", {f"{name} {tuple(shapes[name])}": name for name in stacks + images})


def stated_axis(path: Path, axis: int) -> int:
    if not -3 <= axis < 3:
        raise InputError(f"{path}: --frame-axis must be 0, 1 or 2, not {axis}")
    return axis % 3


def axis_is_doubtful(shape: Sequence[int], usual: int) -> bool:
    """Whether the shape suggests that time runs along the other end than the `usual` one, 0 or 2."""
    expected, middle, other = shape[usual], shape[1], shape[2 - usual]
    if min(shape) <= 1:
        return False
    square_the_other_way = expected == middle != other
    return square_the_other_way or other > max(4 * expected, 4 * middle, 100)


def choose_axis(path: Path, shape: Sequence[int], usual: int, wanted: int | None) -> int:
    if wanted is not None:
        return stated_axis(path, wanted)
    if not axis_is_doubtful(shape, usual):
        return usual
    choices = {f"{axis} ({_describe(shape, axis)})": axis for axis in range(3)}
    raise ask(path, f"it is unclear which axis of {tuple(shape)} is time", "frame_axis", choices)


def _describe(shape: Sequence[int], axis: int) -> str:
    rows, columns = (size for index, size in enumerate(shape) if index != axis)
    return f"{shape[axis]} frames of {rows} × {columns}"
