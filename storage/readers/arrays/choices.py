"""The questions that a file leaves open: which array, channel, slice or position."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from pairscope.processing.common.errors import InputError
from pairscope.storage.stack import AmbiguousInputError, ReadOptions

_MOST_LISTED = 8

Shapes = Mapping[str, Sequence[int]]


def ask(path: Path, problem: str, option: str, choices: Mapping[str, str | int]) -> AmbiguousInputError:
    listed = ", ".join(list(choices)[:_MOST_LISTED]) + (", …" if len(choices) > _MOST_LISTED else "")
    message = f"{path}: {problem}; choose with --{option.replace('_', '-')}: {listed}"
    return AmbiguousInputError(" ".join(message.splitlines()), option, choices)


def choose_index(
    path: Path, option: str, present: Sequence[int], options: ReadOptions, names: Sequence[str] = ()
) -> int:
    """A position, a channel or a slice. `names` are those that the file gives to the indices, if any."""
    plural = f"{option.removeprefix('z_')}s"
    wanted: int | None = getattr(options, option)
    if wanted is None and len(present) == 1:
        return present[0]
    if wanted is not None and wanted in present:
        return wanted
    problem = f"it holds {len(present)} {plural}" if wanted is None else f"{wanted} is not among its {plural}"
    raise ask(path, problem, option, {f"{at} ({names[at]})" if names else str(at): at for at in present})


def stacks_and_images(shapes: Shapes) -> tuple[list[str], list[str]]:
    stacks = [name for name, shape in shapes.items() if len(shape) > 2]
    # MATLAB stores scalars and vectors as matrices too.
    return stacks, [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]


def choose_dataset(path: Path, shapes: Shapes, wanted: str | None) -> str:
    """Of the numeric arrays in `shapes`, the one named, or else the only one that can be the frames."""
    if wanted is not None and wanted.strip("/") in shapes:
        return wanted.strip("/")
    stacks, images = stacks_and_images(shapes)
    if wanted is None and len(stacks or images) == 1:
        return (stacks or images)[0]
    raise which_array(path, {name: tuple(shapes[name]) for name in stacks + images}, wanted)


def which_array(path: Path, described: Mapping[str, object], wanted: str | None) -> InputError:
    if not described:
        return InputError(f"{path}: the file holds no numeric array of two or three dimensions")
    problem = "several arrays could be the frames" if wanted is None else f"there is no array {wanted!r}"
    return ask(path, problem, "dataset", {f"{name} {text}": name for name, text in described.items()})
