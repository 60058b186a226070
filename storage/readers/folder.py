"""A folder of numbered files, each of one frame or more."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from natsort import natsorted

from pairscope.storage.readers.arrays.choices import ask
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.parts import CONTINUATION, Opener, open_parts
from pairscope.storage.readers.series import SeriesStack
from pairscope.storage.stack import ReadOptions

_NUMBER = re.compile(r"([0-9]+)")


def open_folder(
    folder: Path,
    files: Sequence[Path],
    options: ReadOptions,
    open_file: Callable[[Path, ReadOptions], CheckedStack],
) -> CheckedStack:
    """`open_file` takes in a file's continuations by itself."""
    series = _series_among(_without_continuations(files))
    if options.dataset in series:
        chosen, options = series[options.dataset], replace(options, dataset=None)
    elif len(series) == 1:
        (chosen,) = series.values()
    else:
        choices = {f"{name} ({len(members)} files)": name for name, members in series.items()}
        raise ask(folder, "the folder holds several series of files", "dataset", choices)
    return _open_series(folder, chosen, lambda path: open_file(path, options))


def _without_continuations(files: Sequence[Path]) -> list[Path]:
    names = {path.name.casefold() for path in files}

    def continues_another(path: Path) -> bool:
        match = CONTINUATION.fullmatch(path.stem)
        return match is not None and (match[1] + path.suffix).casefold() in names

    return natsorted((path for path in files if not continues_another(path)), key=_plain_name)


def _series_among(files: Sequence[Path]) -> dict[str, list[Path]]:
    """By name, with # for a number that changes."""
    alike: dict[str, list[Path]] = defaultdict(list)
    for path in files:
        alike[_NUMBER.sub("#", path.stem.casefold()) + path.suffix.casefold()].append(path)
    series = {}
    for members in alike.values():
        changing = _changing_numbers(members)
        series[_pattern(members[0], list(changing))] = members
        counter = max(changing, key=lambda place: len(set(changing[place])), default=None)
        if counter is not None and len(set(changing[counter])) < len(members):
            # No number counts the files by itself: channels or positions may take turns.
            strands: dict[str, list[Path]] = defaultdict(list)
            for path in members:
                strands[_pattern(path, [counter])].append(path)
            series.update(strands)
    return series


def _plain_name(path: Path) -> str:
    return path.name.casefold()


def _changing_numbers(files: Sequence[Path]) -> dict[int, list[int]]:
    """The values of each number that differs between the names, by its place in the split name."""
    words = [_NUMBER.split(path.stem) for path in files]
    columns = {place: [int(name[place]) for name in words] for place in range(1, len(words[0]), 2)}
    return {place: values for place, values in columns.items() if len(set(values)) > 1}


def _pattern(path: Path, places: Sequence[int]) -> str:
    words = ("#" if place in places else word for place, word in enumerate(_NUMBER.split(path.stem)))
    return "".join(words) + path.suffix


def _counter(files: Sequence[Path]) -> list[int] | None:
    """The number in each name that goes up in ones, apart from gaps."""
    for values in _changing_numbers(files).values():
        steps = sorted(later - earlier for earlier, later in pairwise(values))
        # Dates and times also step by one now and then, but leap in between.
        if steps[0] == 1 and values[-1] - values[0] < 10 * len(values):
            return values
    return None


def _open_series(folder: Path, files: Sequence[Path], open_file: Opener) -> CheckedStack:
    with ExitStack() as opened:
        first = opened.enter_context(open_file(files[0]))
        if set(files) <= set(first.files):
            series = first
        elif (counter := _counter(files)) and len(first.files) == 1:
            first.close()
            series = open_parts(folder, dict(zip(counter, files, strict=True)), open_file)
        else:
            parts, seen = [first], set(first.files)
            for path in files:
                if path not in seen:
                    parts.append(opened.enter_context(open_file(path)))
                    seen.update(parts[-1].files)
            series = _in_name_order(folder, parts)
        opened.pop_all()
    return series


def _in_name_order(folder: Path, parts: Sequence[CheckedStack]) -> CheckedStack:
    single_frames = all(len(part) == 1 for part in parts)
    series = SeriesStack(folder, parts, range(len(parts)) if single_frames else None)
    series.warnings.append(
        f"{parts[0].path.name} to {parts[-1].path.name} are read in the order of their names; "
        "they are not numbered as one series, so missing files cannot be counted"
    )
    return series
