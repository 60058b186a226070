"""Photon lists in CSV and other tables of text."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.lists.table import MOST_COLUMNS, ListTable, Picks, RawRows
from pairscope.storage.readers.lists.text_layout import BLANKS, filled_cells, layout_of, split_cells
from pairscope.storage.readers.lists.text_numbers import DECIMAL_MARKS, cell_number, is_number
from pairscope.storage.readers.text import open_text

CHUNK_CHARACTERS = 2**20
_LAYOUT_LINES = 300
_EITHER = "either"
_LONGEST_LINE = 2**16
_NOTHING = re.compile(r'[\s,;|"\x1a\ufeff]*|\s*#(?:\s.*)?')
_TOTALS = re.compile(r"\b(?:(?:sub)?totals?|sum|summe|gesamt|mean|average)\b", re.IGNORECASE)


class _Stretch(NamedTuple):
    place: int
    characters: int
    first_line: int


def text_tables(path: Path) -> dict[str, ListTable]:
    return {"": TextTable(path)}


class TextTable(ListTable):
    row_word = "line"

    def __init__(self, path: Path) -> None:
        with open_text(path) as file:
            lines = file.read(CHUNK_CHARACTERS).replace("\ufeff", "").split("\n")[:_LAYOUT_LINES]
        if not (layout := layout_of([line[:_LONGEST_LINE] for line in lines])):
            raise InputError(
                f"{path}: a table of text is read as a photon list, but none of its first lines holds three "
                "numbers, for x, y and time"
            )
        if len(layout.names) > MOST_COLUMNS and not any(layout.names):
            raise InputError(
                f"{path}: {len(layout.names)} columns without names are no photon list; if they are a "
                "frame's pixels, load the numbers in Python and save them as .npy"
            )
        super().__init__(path, "text", layout.names, math.ceil(path.stat().st_size / CHUNK_CHARACTERS))
        self._file, self._separator, self._first_line = path, layout.separator, layout.first_line
        self.units = layout.units
        self.state(layout.stated)
        rows = filter(None, map(self._cells, lines[layout.first_line :]))
        self.first_row = [cell.strip() for cell in next(rows, [])]
        upper_rows = lines[layout.first_line : (layout.first_line + len(lines)) // 2]
        self._has_such_words = any(map(_TOTALS.search, upper_rows))
        self._stretches: list[_Stretch] | None = None
        """Known after the first reading. A file that grows is not read beyond them."""

    def chunks(self, picks: Picks, first: int = 0) -> Iterator[RawRows]:
        decimal = self._decimal_mark(picks)
        with open_text(self._file) as file:
            for text, first_line in self._texts(file, first):
                text = text.removesuffix("\n")
                yield self._plain_rows(text, first_line, picks, decimal) or self._any_rows(
                    text, first_line, picks, decimal
                )

    def _texts(self, file: TextIO, first: int) -> Iterator[tuple[str, int]]:
        if self._stretches is not None:
            for place, characters, first_line in self._stretches[first:]:
                file.seek(place)
                yield file.read(characters), first_line
            return
        for _ in range(self._first_line):
            file.readline()
        stretches, first_line = [], self._first_line + 1
        for index in count():
            place = file.tell()
            if not (text := file.read(CHUNK_CHARACTERS) + (end := file.readline(_LONGEST_LINE))):
                break
            stretches.append(_Stretch(place, len(text), first_line))
            if len(end) == _LONGEST_LINE:
                line = first_line + text.count("\n")
                raise InputError(f"{self.path}, line {line}: it is longer than {_LONGEST_LINE} characters")
            if index >= first:
                yield text, first_line
            first_line += text.count("\n")
        self._stretches = stretches

    def _plain_rows(self, text: str, first_line: int, picks: Picks, decimal: str) -> RawRows | None:
        """By NumPy, which is twenty times faster. None unless every line is a row of plain numbers."""
        if decimal == ",":
            if "." in text or self._separator == ",":
                return None
            text = text.replace(",", ".")
        lines = text.split("\n")
        if any(map(self._holds_totals, lines[-10:])):
            return None
        width = max(len(split_cells(lines[0], self._separator)), len(self.names))
        fields = [(str(column), "f8" if column in picks else "U1") for column in range(width)]
        separator = None if self._separator == BLANKS else self._separator
        with suppress(ValueError):
            if text.strip():
                table = np.loadtxt(lines, fields, comments=None, delimiter=separator, quotechar='"', ndmin=1)
                x, y, time = (table[str(column)] for column in picks)
                surplus = any((table[name] != "").any() for name, _ in fields[len(self.names) :])
                if len(table) == len(lines) and not surplus and not (np.abs(time) >= 2**53).any():
                    return RawRows(x, y, time, range(first_line, first_line + len(lines)))
        return None

    def _any_rows(self, text: str, first_line: int, picks: Picks, decimal: str) -> RawRows:
        rows: list[list[Any]] = []
        numbers, unreadable = [], defaultdict(list)
        for number, line in enumerate(text.split("\n"), first_line):
            cells = self._cells(line.strip("\ufeff\x1a"))
            values = [cell_number(cells[column], decimal) for column in picks] if cells else [None]
            if self._holds_totals(line):
                unreadable["there are totals"].append(number)
            elif None not in values:
                rows.append(values)
                numbers.append(number)
            elif not _NOTHING.fullmatch(line):
                unreadable[self._fault(cells, picks, values)].append(number)
        x, y, time = zip(*rows, strict=True) if rows else ((), (), ())
        whole = all(isinstance(value, int) and abs(value) < 2**63 for value in time)
        times = np.array(time, np.int64 if whole else np.float64)
        return RawRows(np.array(x, float), np.array(y, float), times, np.array(numbers, int), unreadable)

    def _holds_totals(self, line: str) -> bool:
        """As a spreadsheet's user puts them below the table. A word in the first rows is a column's value."""
        return not self._has_such_words and bool(_TOTALS.search(line))

    def _cells(self, line: str) -> list[str] | None:
        """None if there are too few or too many, since then any of them may be in the wrong column."""
        cells, width = split_cells(line, self._separator), len(self.names)
        if len(cells) == width or (len(cells) > width and len(filled_cells(line, self._separator)) <= width):
            return cells[:width]
        return None

    def _fault(self, cells: list[str] | None, picks: Picks, values: list[Any]) -> str:
        if cells is None:
            return f"there are not {len(self.names)} cells"
        at = values.index(None)
        name, cell = ("x", "y", "the time")[at], cells[picks[at]]
        if not cell.strip():
            return "a value is missing"
        return f"{name} has another decimal mark than most" if is_number(cell) else f"{name} is not a number"

    def _decimal_mark(self, picks: Picks) -> str:
        """The one that reads more cells. If both read them all but differently, the file is refused."""
        doubtful = ""
        with open_text(self._file) as file:
            lines = islice(
                enumerate(iter(partial(file.readline, _LONGEST_LINE), ""), 1), self._first_line, None
            )
            while sample := list(islice(lines, _LAYOUT_LINES)):
                votes: Counter[str] = Counter()
                for number, line in sample:
                    cells = self._cells(line.removesuffix("\n")) or [""] * len(self.names)
                    for column in picks:
                        mark = self._mark_shown(cells[column], is_place=column != picks[2])
                        votes[mark] += 1
                        if mark == _EITHER:
                            doubtful = doubtful or f"line {number}: {cells[column].strip()!r}"
                if votes["."] != votes[","] or not doubtful:
                    return "," if votes[","] > votes["."] else "."
        if doubtful:
            raise InputError(
                f"{self.path}, {doubtful} may have a decimal mark or a mark between the thousands; "
                "save the list without thousands marks, or with more decimals"
            )
        return "."

    def _mark_shown(self, cell: str, *, is_place: bool) -> str:
        """Empty if the cell reads alike with both."""
        with_point, with_comma = (cell_number(cell, mark) for mark in DECIMAL_MARKS)
        if with_point == with_comma:
            return ""
        if with_point is None or with_comma is None:
            return "." if with_comma is None else ","
        mark = "," if "," in cell else "."
        beyond_any_sensor = is_place and max(with_point, with_comma) >= 10_000
        return mark if beyond_any_sensor or (mark == "." and self._separator in (",", BLANKS)) else _EITHER
