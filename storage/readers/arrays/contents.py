"""The frames of a file of many arrays: one array, or a numbered series such as frame_0, frame_1 …"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.arrays.choices import ask, stacks_and_images, which_array
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.numbering import numbering_of, series_among
from pairscope.storage.readers.series import SeriesStack, uncounted_series

_FEWEST_IN_SERIES = 3
"""Two numbered images may as well be a dark and a lit one."""
_LARGEST_TABLE_SIDE = 4
"""A matrix this narrow, beside a real image, is a list of settings."""
_FRAMES_NAMES = ("data", "frames", "images")


@dataclass
class FileContents:
    shapes: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """Of the numeric arrays, by name."""
    unread: dict[str, float] = field(default_factory=dict)
    """For each kind of thing that is not read but could hold frames: what to tell the user, and its bytes."""
    missing: dict[str, str] = field(default_factory=dict)
    """For each link that leads nowhere, the file that it names."""

    def note_unread(self, description: str, size: float) -> None:
        self.unread[description] = self.unread.get(description, 0) + size


def open_contents(
    path: Path, contents: FileContents, wanted: str | None, open_array: Callable[[str, bool], CheckedStack]
) -> CheckedStack:
    """`open_array` takes an array's name, and whether it is one of a series."""
    series = _series_in(contents)
    name = _choose(path, contents, series, wanted)
    if name in contents.shapes:
        stack = open_array(name, False)
    else:
        numbering = numbering_of(series[name])
        with ExitStack() as opened:
            parts = [opened.enter_context(open_array(member, True)) for member in numbering.names]
            for part, member in zip(parts, numbering.names, strict=True):
                part.label = member
            if numbering.counted:
                stack = SeriesStack(path, parts, numbering.places)
            else:
                stack = uncounted_series(path, parts, numbering.places)
            opened.pop_all()
        stack.format_name = stack.format_name.replace(f"{numbering.names[0]})", f"{name})")
        like = re.compile("[0-9]+".join(map(re.escape, name.split("#"))))
        if odd := sorted(set(filter(like.fullmatch, contents.shapes)) - set(numbering.names)):
            stack.warnings.append(f"arrays of another size are left out: {len(odd)}, such as {odd[0]}")
    if contents.missing:
        stack.warnings.append(f"{path.name} also holds {_dead_link(contents.missing)}")
    stack.applied.add("dataset")
    return stack


def is_image(shape: Sequence[int]) -> bool:
    return sum(size > 1 for size in shape) == 2 and 0 not in shape


def _series_in(contents: FileContents) -> dict[str, list[str]]:
    """Of images of one size, or of stacks."""
    by_size: dict[tuple[int, ...], list[str]] = defaultdict(list)
    for name, shape in contents.shapes.items():
        if is_image(shape) or len(shape) > 2:
            by_size[shape if is_image(shape) else ()].append(name)
    series: dict[str, list[str]] = {}
    for names in by_size.values():
        for pattern, members in series_among(names).items():
            if len(members) > max(len(series.get(pattern, ())), 1):
                series[pattern] = members
    return series


def _choose(path: Path, contents: FileContents, series: dict[str, list[str]], wanted: str | None) -> str:
    shapes = contents.shapes
    if wanted is not None:
        # A field of a MATLAB struct may be named as its HDF5 path, too.
        for name in (wanted.strip("/"), wanted.strip("/").replace("/", ".")):
            if name in shapes or name in series:
                return name
            if f"{name}{{#}}" in series:
                return f"{name}{{#}}"
            if name in contents.missing:
                raise InputError(f"{path}: {name} is {_dead_link({name: contents.missing[name]})}")
            if (inner := _within(contents, name)).shapes or inner.missing:
                return _choose(path, inner, {key: series[key] for key in series if _is_in(key, name)}, None)
    stacks, images = stacks_and_images(shapes)
    candidates = _candidates(contents, series, stacks, images)
    described = {name: f"({len(members)} arrays of {shapes[members[0]]})" for name, members in series.items()}
    described |= {name: str(shapes[name]) for name in stacks + images}
    if wanted is None and contents.missing:
        _check_links(path, contents, {name: shapes[series.get(name, [name])[0]] for name in candidates})
    if wanted is None and len(candidates) <= 1:
        name = candidates[0] if candidates else ""
        pixels = sum(math.prod(shapes[member]) for member in series.get(name, candidates))
        # What is left may be only the dark image that belongs to frames that cannot be read.
        larger = [text for text, size in contents.unread.items() if size > 2 * pixels]
        if larger and not name:
            raise InputError(f"{path}: the file holds no array of frames, but {larger[0]}")
        if larger and name in images:
            raise ask(
                path, f"beside one image, it holds {larger[0]}", "dataset", {f"{name} (the image)": name}
            )
        if name:
            return name
    raise which_array(path, described, wanted)


def _is_in(name: str, container: str) -> bool:
    return name.startswith(tuple(container + mark for mark in "/.{("))


def _within(contents: FileContents, container: str) -> FileContents:
    """What a group, a struct or a cell holds."""
    return FileContents(
        {name: shape for name, shape in contents.shapes.items() if _is_in(name, container)},
        contents.unread,
        {name: file for name, file in contents.missing.items() if _is_in(name, container)},
    )


def _check_links(path: Path, contents: FileContents, candidates: Mapping[str, tuple[int, ...]]) -> None:
    """Beside a link to a missing file, what is left may be only settings, or the dark frames."""
    link = _dead_link(contents.missing)
    if all(max(shape[-2:]) <= _LARGEST_TABLE_SIDE for shape in candidates.values()):
        raise InputError(f"{path}: the file holds no array of frames, but {link}")
    called_frames = any(name.rpartition("/")[2].lower() in _FRAMES_NAMES for name in contents.missing)
    only_images = all(name in contents.shapes and is_image(shape) for name, shape in candidates.items())
    if called_frames or only_images:
        choices = {f"{name} {shape}": name for name, shape in candidates.items()}
        raise ask(path, f"the frames may be behind {link}", "dataset", choices)


def _dead_link(missing: Mapping[str, str]) -> str:
    first, *others = dict.fromkeys(missing.values())
    return f"a link to {first}, which is missing" + f", and {len(others)} more like it" * bool(others)


def _candidates(
    contents: FileContents, series: dict[str, list[str]], stacks: list[str], images: list[str]
) -> list[str]:
    shapes = contents.shapes
    pixels = {
        name: len(members) * math.prod(shapes[members[0]])
        for name, members in series.items()
        if len(members) >= _FEWEST_IN_SERIES and is_image(shapes[members[0]])
    }
    members = {member for name in pixels for member in series[name]}
    stacks = [name for name in stacks if name not in members]
    # A few numbered dark images, or a small table with each frame, do not rival what is larger.
    largest = max((math.prod(shapes[name]) for name in stacks), default=0)
    wide = [name for name in pixels if sorted(shapes[series[name][0]])[-2] > _LARGEST_TABLE_SIDE]
    rivals = [name for name in wide or pixels if pixels[name] >= largest]
    if stacks or wide:
        return rivals + stacks
    wide_images = [name for name in images if min(shapes[name]) > _LARGEST_TABLE_SIDE]
    return (rivals + wide_images) or images
