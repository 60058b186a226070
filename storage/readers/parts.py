"""Finding and opening the files that continue a long recording."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

from pairscope.processing.errors import InputError
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.series import SeriesStack
from pairscope.storage.stack import AmbiguousInputError

CONTINUATION = re.compile(r"(.*)_X([0-9]{1,9})", re.IGNORECASE)
"""How Solis names the stem of each part after the first."""

Opener = Callable[[Path], CheckedStack]


class Continuations:
    """The `name_X2`, `name_X3` … files of a folder, which is listed once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def parts_from(self, first: Path) -> dict[int, Path]:
        """By place in the series. The second part may be `_X1` or `_X2`."""
        later = self._by_first_name.get(first.name.casefold(), {})
        return {0 if 1 in later else 1: first, **later}

    @cached_property
    def _by_first_name(self) -> dict[str, dict[int, Path]]:
        found: dict[str, dict[int, Path]] = defaultdict(dict)
        for path in self._folder.iterdir():
            if (match := CONTINUATION.fullmatch(path.stem)) and int(match[2]) > 0:
                add_part(found[(match[1] + path.suffix).casefold()], int(match[2]), path)
        return found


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
