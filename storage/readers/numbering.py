"""What the numbers in the names of files or arrays say about their order, and about missing ones."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple

from natsort import natsorted, ns

_NUMBER = re.compile(r"([0-9]{1,30})")
_CLOCK = re.compile(r"(?:[01]?[0-9]|2[0-3])[0-5][0-9][0-5][0-9]")
_CLOCK_MARKS = {(mark, mark) for mark in "-_.: "} | {("h", "m")}
_ENDS_IN_DATE = re.compile(r"(?:19|20)[0-9]{2}[-_.]?[01][0-9][-_.]?[0-3][0-9][-_. T]+$", re.IGNORECASE)
_ENDS_IN_MONTH = re.compile(r"(?:19|20)[0-9]{2}[-_.][01][0-9][-_.]$")
_SMALLEST_STAMP = 10**7
"""Dates and seconds since 1970 lie above this, and counts of files below."""
_DAY_S = 86_400
_MOST_TAKING_TURNS = 8


class NameOrder(NamedTuple):
    names: list[str]
    """In the order in which they are read."""
    places: list[int] | None
    """Rising, and by more than 1 across a gap. None if the names show no gaps."""
    counted: bool
    """Whether a skipped place is a missing member. A clock also skips when nothing is missing."""


class _Column(NamedTuple):
    """One of the numbers in a set of like names."""

    place: int
    """Among the pieces of a split name."""
    values: list[int]
    is_time: bool


def split_name(path: Path) -> tuple[str, str]:
    """The stem and the ending, which is `.fits.gz` for a packed file."""
    packed = path.suffix.lower() in (".gz", ".fz") and Path(path.stem).suffix[1:].isalpha()
    ending = "".join(path.suffixes[-2:]) if packed else path.suffix
    return path.name.removesuffix(ending), ending


def series_among(names: Iterable[str]) -> dict[str, list[str]]:
    """The sets of names that differ only in numbers, each under its name with # for what changes."""
    alike: dict[str, list[str]] = defaultdict(list)
    for name in natsorted(names, key=str.casefold):
        alike[_NUMBER.sub("#", name.casefold())].append(name)
    series = {}
    for members in alike.values():
        pieces = [_NUMBER.split(name) for name in members]
        series[_pattern(pieces[0], _changing_places(pieces))] = members
        if counter := _counter_of_strands(pieces):
            strands: dict[str, list[str]] = defaultdict(list)
            for name, own in zip(members, pieces, strict=True):
                strands[_pattern(own, counter)].append(name)
            series.update(strands)
    return series


def numbering_of(names: Sequence[str]) -> NameOrder:
    """For one of the sets of `series_among`."""
    columns = _columns([_NUMBER.split(name) for name in names])
    for column in sorted(columns, key=lambda column: column.is_time):
        values = column.values
        steps = [later - earlier for earlier, later in pairwise(values)]
        if min(steps) == 1 and values[-1] - values[0] < 10 * len(values):
            if not column.is_time or max(steps) == 1:
                return NameOrder(list(names), values, True)
            return _by_clock(names, values)
    if len(columns) == 1 and columns[0].is_time:
        return _by_clock(names, columns[0].values)
    # As decimals, 0.25 comes before 0.5.
    return NameOrder(natsorted(names, key=str.casefold, alg=ns.FLOAT | ns.NOEXP), None, False)


def _by_clock(names: Sequence[str], stamps: list[int]) -> NameOrder:
    seconds = stamps
    if all(stamp % 100 < 60 for stamp in stamps):
        seconds = list(map(_seconds, stamps))
    if seconds[-1] < _DAY_S:
        # Half a day without a file means that the series ran through midnight.
        evening = next((b for a, b in pairwise(seconds) if b - a > _DAY_S / 2), 0)
        seconds = [second + _DAY_S * (second < evening) for second in seconds]
    ordered = sorted(zip(seconds, names, strict=True))
    steps = [later[0] - earlier[0] for earlier, later in pairwise(ordered)]
    usual, places = median(steps), [0]
    for step in steps:
        places.append(places[-1] + (2 if step > 1.5 * usual else 1))
    return NameOrder([name for _, name in ordered], places, False)


def _seconds(stamp: int) -> int:
    """Of HHMMSS, which may follow YYYYMMDD."""
    day, time = divmod(stamp, 10**6)
    if day >= _SMALLEST_STAMP:
        with suppress(ValueError):
            day = date.fromisoformat(str(day)).toordinal()
    return day * _DAY_S + time // 10_000 * 3600 + time // 100 % 100 * 60 + time % 100


def _changing_places(pieces: Sequence[Sequence[str]]) -> list[int]:
    places = range(1, len(pieces[0]), 2)
    return [place for place in places if len({int(name[place]) for name in pieces}) > 1]


def _columns(pieces: Sequence[Sequence[str]]) -> list[_Column]:
    """The numbers that change. The three parts of 12-00-55 make one."""
    clock = _spelt_clock(pieces)
    columns = []
    for place in _changing_places(pieces):
        if place not in clock:
            digits = [name[place] for name in pieces]
            is_time = _is_time(digits, "".join(pieces[0][:place]))
            columns.append(_Column(place, list(map(int, digits)), is_time))
    if clock:
        columns.append(_Column(clock[0], [int("".join(name[at] for at in clock)) for name in pieces], True))
    return columns


def _spelt_clock(pieces: Sequence[Sequence[str]]) -> list[int]:
    """The places of hours, minutes and seconds, if the names hold a time that changes."""
    first = pieces[0]
    for start in reversed(range(1, len(first) - 5, 2)):
        places = [start, start + 2, start + 4]
        times = [tuple(name[place] for place in places) for name in pieces]
        if (first[start + 1], first[start + 3].lower()) not in _CLOCK_MARKS or not all(
            len(minutes) == len(seconds) == 2 and _CLOCK.fullmatch(hours + minutes + seconds)
            for hours, minutes, seconds in times
        ):
            continue
        # Position, channel and frame can look the same, but they start at 0 or 1.
        counts_up = max(map(int, times[0])) <= 1 and int(times[-1][0]) < 10
        return [] if counts_up or len(set(times)) == 1 else places
    return []


def _is_time(digits: Sequence[str], before: str) -> bool:
    values = list(map(int, digits))
    if min(values) >= _SMALLEST_STAMP or (len(digits[0]) == 2 and _ENDS_IN_MONTH.search(before)):
        return True
    if any(value % 100 >= 60 for value in values):
        return False
    if all(len(text) == 6 and _CLOCK.fullmatch(text) for text in digits) and max(values) >= 10_000:
        return True
    if min(values) <= 1 or min(map(len, digits)) < 3:
        return False
    leaps_from_59 = min(values) // 100 != max(values) // 100
    return leaps_from_59 or (
        len(digits[0]) == 4 and min(values) >= 100 and bool(_ENDS_IN_DATE.search(before))
    )


def _counter_of_strands(pieces: Sequence[Sequence[str]]) -> list[int]:
    """Where channels or positions may take turns: the places of the numbers that count the frames."""
    columns = _columns(pieces)
    sizes = [len(set(column.values)) for column in columns]
    if not columns:
        return []
    if max(sizes) == len(pieces):
        return _beside_turns(pieces, columns)
    if [pieces[0][column.place + 1] for column in columns[:-1]] == ["."] and columns[1].place == columns[
        0
    ].place + 2:
        return []  # One decimal number.
    if any(column.is_time for column in columns) and len(pieces) < 0.6 * math.prod(sizes):
        return []  # A date or a fraction of a second beside the time: few of the combinations occur.
    place, clock = columns[sizes.index(max(sizes))].place, _spelt_clock(pieces)
    return clock if place in clock else [place]


def _beside_turns(pieces: Sequence[Sequence[str]], columns: Sequence[_Column]) -> list[int]:
    """One number runs through all the members, and yet another may go round a few values."""

    def takes_turns(column: _Column) -> bool:
        changes = sum(earlier != later for earlier, later in pairwise(column.values))
        return (
            len(set(column.values)) <= min(_MOST_TAKING_TURNS, len(pieces) / 2)
            and changes >= 0.75 * (len(pieces) - 1)
            and pieces[0][column.place - 1] != "."
        )

    counters = [column.place for column in columns if not takes_turns(column)]
    return [] if len(counters) == len(columns) or any(column.is_time for column in columns) else counters


def _pattern(pieces: Sequence[str], places: Sequence[int]) -> str:
    return "".join("#" if place in places else piece for place, piece in enumerate(pieces))
