"""How a table of text is laid out, from its first lines: the separator, the header and the first row."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pairscope.storage.readers.lists.column_names import ColumnName, named_columns
from pairscope.storage.readers.lists.text_numbers import is_number
from pairscope.storage.readers.lists.time_unit import unit_in_ns

BLANKS = " "
# A comma parts cells only if nothing else does, since it may be a decimal mark.
_SEPARATORS = ("\t", ";", "|", BLANKS, ",")
_COMMENT = re.compile(r"\s*(?:#+|%+|//)\s*")
_ENTRY = re.compile(r"([^\W\d][\w ]*?)\s*[:=,;\t][\s,;]*(.*)")
_NAME_OR_QUOTE = re.compile(r'"([^"]*)"(?!\S)|(\S+(?:\s+[\[(][^\])]*[\])])?)')


class TextLayout(NamedTuple):
    separator: str
    names: list[str]
    """One for each column, empty if there is no header."""
    units: dict[int, str]
    stated: dict[str, str]
    first_line: int
    """Of the rows, counted from 0."""


def split_cells(line: str, separator: str) -> list[str]:
    if separator == BLANKS:
        return [quoted or bare for quoted, bare in _NAME_OR_QUOTE.findall(line)]
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def filled_cells(line: str, separator: str) -> list[str]:
    """Without the empty ones at the end."""
    cells = [cell.strip() for cell in split_cells(line, separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def layout_of(lines: Sequence[str]) -> TextLayout | None:
    """None if no line holds three numbers."""
    _, width, separator = max((_usual_width(lines, each) for each in _SEPARATORS), key=lambda found: found[0])
    if not width:
        return None
    rows = [filled_cells(line, separator) for line in lines]
    header = next(
        filter(None, (_known_header(lines, at, separator, width) for at in range(len(lines)))), None
    )
    if header:
        above, names = header
        start = above + 1
    else:
        start = next(
            at
            for at, cells in enumerate(rows)
            if len(cells) == width and _numbers(cells) >= 2 and not _COMMENT.match(lines[at])
        )
        # A data frame without names is saved under the header 0, 1, 2.
        start += rows[start] == [str(column) for column in range(width)]
        above = max((at for at in range(start) if rows[at]), default=0)
        names = filled_cells(_uncommented(lines[above]), separator) if start else []
        names = names if len(names) == width and not _numbers(names) else [""] * width
    units = _units(rows[start]) if start < len(rows) and any(names) else {}
    return TextLayout(separator, names, units, _entries(lines[: above + 1]), start + bool(units))


def _numbers(cells: Sequence[str]) -> int:
    return sum(map(is_number, cells))


def _usual_width(lines: Sequence[str], separator: str) -> tuple[int, int, str]:
    """How many lines of numbers have it, the width, and the separator."""
    rows = (filled_cells(line, separator) for line in lines if not _COMMENT.match(line))
    widths = Counter(len(cells) for cells in rows if _numbers(cells) >= 3)
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    return count, width, separator


def _uncommented(line: str) -> str:
    return line[found.end() :] if (found := _COMMENT.match(line)) else line


def _known_header(lines: Sequence[str], at: int, separator: str, width: int) -> tuple[int, list[str]] | None:
    """A line that names x, y and time. `numpy.savetxt` writes it as a comment, with any separator."""
    for line in dict.fromkeys((_uncommented(lines[at]), lines[at])):
        for own in (separator, *_SEPARATORS):
            names = filled_cells(line, own)
            # Between separators, the last columns may be empty in most rows.
            fits = len(names) == width or (
                own == separator != BLANKS
                and len(names) > width
                and any(len(split_cells(row, own)) == len(names) for row in lines[at + 1 : at + 4])
            )
            if fits and None not in named_columns(names):
                return at, names
    return None


def _units(cells: Sequence[str]) -> dict[int, str]:
    """Of a line such as px, px, ns under the names."""
    units = {column: cell.strip("[]()") for column, cell in enumerate(cells)}
    known = any(unit_in_ns(unit) or ColumnName.of(unit).is_length for unit in units.values())
    return units if known and not _numbers(cells) else {}


def _entries(lines: Sequence[str]) -> dict[str, str]:
    found = (_ENTRY.fullmatch(_uncommented(line.replace('"', "")).strip(" \t,;")) for line in lines)
    return {entry[1]: entry[2] for entry in found if entry}
