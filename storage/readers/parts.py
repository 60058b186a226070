"""Finding and opening the files that continue a long recording."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.numbering import split_name
from pairscope.storage.readers.series import SeriesStack
from pairscope.storage.stack import AmbiguousInputError

_CONTINUATION = re.compile(r"(.*)_X([0-9]{1,9})", re.IGNORECASE)
"""How Solis names the stem of each part after the first."""

Opener = Callable[[Path], CheckedStack]


class Continuations:
    """The `name_X2`, `name_X3` … files of a folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def parts_from(self, first: Path) -> dict[int, Path]:
        """By place in the series. The second part may be `_X1` or `_X2`, or the first may be `_X1`."""
        if later := self._numbered.get(first.name.casefold()):
            later = {index: path for index, path in later.items() if index}
            return {0 if 1 in later else 1: first, **later}
        numbered = self._numbered.get(bare := _bare_name(first), {})
        return (
            numbered
            if bare not in self._listed and _is_series(numbered) and self.first_of(first) == first
            else {0: first}
        )

    def first_of(self, path: Path) -> Path:
        """The file whose name opens the series that `path` belongs to. That may be `path` itself."""
        numbered = self._numbered.get(bare := _bare_name(path), {})
        if numbered and bare in self._listed:
            return path if numbered.get(0) == path else self._listed[bare]
        first = numbered.get(0, numbered.get(1, path)) if _is_series(numbered) else path
        return path if first.name.casefold() == path.name.casefold() else first

    def has_lost_its_first(self, path: Path) -> bool:
        return len(self._numbered.get(_bare_name(path), ())) > 1

    @cached_property
    def _listed(self) -> dict[str, Path]:
        return {path.name.casefold(): path for path in self._folder.iterdir()}

    @cached_property
    def _numbered(self) -> dict[str, dict[int, Path]]:
        """By the name that they have without their number, and in the order of the numbers."""
        found: dict[str, dict[int, Path]] = defaultdict(dict)
        for path in self._folder.iterdir():
            if match := _CONTINUATION.fullmatch(split_name(path)[0]):
                add_part(found[_bare_name(path)], int(match[2]), path)
        return {bare: dict(sorted(parts.items())) for bare, parts in found.items()}


def _is_series(numbered: dict[int, Path]) -> bool:
    """Without a bare name at its head. `gain_x1`, `gain_x10` and `gain_x100` are no series."""
    return (0 in numbered or 1 in numbered) and next(reversed(numbered)) <= 2 * len(numbered)


def _bare_name(path: Path) -> str:
    """Empty unless the name ends in `_X` and a number."""
    stem, ending = split_name(path)
    match = _CONTINUATION.fullmatch(stem)
    return (match[1] + ending).casefold() if match else ""


def add_part(parts: dict[int, Path], index: int, path: Path) -> None:
    if parts.setdefault(index, path) != path:
        raise InputError(f"{path} and {parts[index].name} claim the same place in their series")


def open_parts(path: Path, parts: Mapping[int, Path], open_part: Opener) -> CheckedStack:
    """The files of one recording, by their places in it, as one stack."""
    indices = sorted(parts)
    if len(indices) == 1:
        return open_part(parts[indices[0]])
    with ExitStack() as opened:
        stacks = [opened.enter_context(open_part(parts[index])) for index in indices[:-1]]
        unreadable = []
        try:
            stacks.append(opened.enter_context(open_part(parts[indices[-1]])))
        except AmbiguousInputError:
            raise
        except InputError as error:
            # A recording that was cut off often leaves the stump of a last file.
            unreadable.append(f"the last file of the series is left out: {error}")
        series = SeriesStack(path, stacks, indices[: len(stacks)])
        series.warnings += unreadable
        series.files += [parts[index] for index in indices[len(stacks) :]]
        opened.pop_all()
    return series
