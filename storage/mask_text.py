"""The numbers in a mask's text file: a list of pixels, or the whole image."""

import re
from array import array
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from pairscope.processing.common.arrays import Floats, Shape
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.checks import MAX_SIDE
from pairscope.storage.readers.text import open_text

TEXT_SUFFIXES = (".txt", ".csv", ".tsv")
HEADINGS = (("row", "column"), ("row", "col"), ("y", "x"))
LARGEST_TEXT_BYTES = 2**26
MOST_LINES = 2**21
_BYTES_A_PIXEL, _SPARE_BYTES = 128, 2**20
_LONGEST_LINE = 32 * MAX_SIDE
_CELL = re.compile(r"""[^\s,;"']+""")
_COMMENT = re.compile(r"#(?![A-Z/0]{3}).*")
"""A spreadsheet's #N/A is no comment."""
_NAMES = re.compile(r"\A\s*#\s*((?:x|y|row|col|column)[ \t,;]+(?:x|y|row|col|column)\b)", re.IGNORECASE)
"""NumPy writes a heading as a comment."""


def read_table(path: Path, frame: Shape) -> tuple[Floats, bool]:
    """The table, and whether a heading named its two columns. It has no columns if it is malformed."""
    _check_length(path, frame)
    lines = _cells(path)
    first = next(lines, [])
    heading = first if first and first[0][0].isalpha() else []
    names = next((pair for pair in HEADINGS if set(pair) <= set(heading)), ())
    unfilled = InputError(f"{path}: each line must fill columns called row and column, or y and x")
    if heading and not names:
        raise unfilled
    places = [heading.index(name) for name in names] or range(len(first))
    values = array("d")
    for cells in lines if heading else chain([first], lines):
        if heading and len(cells) != len(heading):
            raise unfilled
        try:
            if len(cells) != len(first):
                raise ValueError
            values.extend([float(cells[place]) for place in places])
        except ValueError:
            return np.zeros((1, 0)), False
    if not values:
        raise InputError(f"{path} lists no pixels")
    return np.frombuffer(values).reshape(-1, len(places)), bool(heading)


def _check_length(path: Path, frame: Shape) -> None:
    """Before any of it is parsed, which takes a second for each few megabytes."""
    too_large = InputError(
        "{} is too large for a mask of {} × {} pixels; save the mask as an image".format(path, *frame)
    )
    if path.stat().st_size > min(_BYTES_A_PIXEL * frame[0] * frame[1] + _SPARE_BYTES, LARGEST_TEXT_BYTES):
        raise too_large
    with open_text(path) as file:
        pieces = iter(lambda: file.read(_LONGEST_LINE), "")
        line_ends = [piece.count("\n") for piece in pieces]
    if sum(line_ends) > MOST_LINES or 0 in line_ends[:-1]:
        raise too_large


def _cells(path: Path) -> Iterator[list[str]]:
    """Of each line that has any."""
    begun = False
    with open_text(path) as file:
        for line in file:
            cells = _CELL.findall(_COMMENT.sub("", line if begun else _NAMES.sub(r"\1", line)).lower())
            if cells and cells != ["sep="]:
                begun = True
                yield cells
