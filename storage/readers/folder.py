"""A folder of numbered files, each of one frame or more."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.arrays.choices import ask
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.named_axes import pick_by_names
from pairscope.storage.readers.numbering import NameOrder, numbering_of, series_among, split_name
from pairscope.storage.readers.parts import Opener, open_parts
from pairscope.storage.readers.series import uncounted_series
from pairscope.storage.stack import ReadOptions

READ_ALONE = "is read alone; name its folder to read the numbered files as one series"

_LAST_NUMBER = re.compile(r"(.*?)([0-9]{1,18})([^0-9]*)")
_PART_DIGITS = 4


def open_folder(
    folder: Path,
    files: Sequence[Path],
    options: ReadOptions,
    open_file: Callable[[Path, ReadOptions], CheckedStack],
) -> CheckedStack:
    """`open_file` takes in a file's continuations by itself, so `files` holds none."""
    by_name = {path.name: path for path in files}
    series = series_among(by_name)
    if named := options.dataset in series:
        chosen, options = series[options.dataset or ""], replace(options, dataset=None)
    elif len(chosen := max(series.values(), key=len)) < len(by_name):
        raise _which_series(folder, series)
    chosen, applied = pick_by_names(folder, chosen, options, may_ask=not named)
    if not named and len(series_among(chosen)) > 1:
        raise _which_series(folder, series)
    unanswered: dict[str, Any] = dict.fromkeys(applied)
    options = replace(options, **unanswered)
    stack = _open_series(folder, by_name, numbering_of(chosen), lambda path: open_file(path, options))
    stack.applied |= applied | ({"dataset"} if named else set())
    return stack


def _which_series(folder: Path, series: Mapping[str, Sequence[str]]) -> InputError:
    choices = {f"{name} ({len(members)} files)": name for name, members in series.items()}
    return ask(folder, "the folder holds several series of files", "dataset", choices)


def has_numbered_neighbour(path: Path, frames: int) -> bool:
    """Whether the file looks like one of a series. Stacks called run_1 and run_2 are two measurements."""
    stem, ending = split_name(path)
    match = _LAST_NUMBER.fullmatch(stem)
    if not match or (frames > 1 and len(match[2]) < _PART_DIGITS):
        return False
    before, digits, after = match.groups()
    return any(
        path.with_name(f"{before}{number:0{width}d}{after}{ending}").is_file()
        for number in (int(digits) - 1, int(digits) + 1)
        for width in (1, len(digits))
    )


def _open_series(
    folder: Path, by_name: Mapping[str, Path], numbering: NameOrder, open_file: Opener
) -> CheckedStack:
    files = [by_name[name] for name in numbering.names]
    with ExitStack() as opened:
        first = opened.enter_context(open_file(files[0]))
        if set(files) <= set(first.files):
            series = first
        elif numbering.counted and numbering.places and len(first.files) == 1:
            first.close()
            series = open_parts(folder, dict(zip(numbering.places, files, strict=True)), open_file)
        else:
            parts, seen = [first], set(first.files)
            for path in files:
                if path not in seen:
                    parts.append(opened.enter_context(open_file(path)))
                    seen.update(parts[-1].files)
            series = uncounted_series(folder, parts, numbering.places if len(parts) == len(files) else None)
        opened.pop_all()
    return series
