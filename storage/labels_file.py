"""A file with one label for each frame: a .npy array, or a column of text as people save it."""

import csv
import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from pairscope.processing.common.errors import InputError
from pairscope.processing.scans.labels import FrameLabels
from pairscope.storage.readers.text import open_text

LARGEST_TEXT_BYTES = 2**28
HEADINGS = ("label", "labels")
NO_STEP_WORDS = ("nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A")
_NUMBER = re.compile(r"[-+−]?([0-9]+[.,]?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?", re.IGNORECASE)
_SAVED_FLOAT = re.compile(r"-?[0-9]\.[0-9]{6,}e[-+][0-9]+")
"""As NumPy and MATLAB write any number."""
_COMMENT = re.compile(r"""\s*"?(#(?!N/A)|sep=.$)""", re.IGNORECASE)
_MOST_TITLE_LINES = 8


def read_labels(path: Path, counts: Collection[int]) -> FrameLabels:
    """The numbers of labels that would fit tell a heading from a label. The caller checks the number."""
    if not path.is_file():
        raise InputError(f"{path}: no such file of labels")
    with path.open("rb") as file:
        is_array = file.read(6) == np.lib.format.MAGIC_PREFIX
    try:
        return FrameLabels.of(_array(path) if is_array else _column(_lines(path), counts))
    except (ValueError, EOFError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from error


def _array(path: Path) -> Sequence[object]:
    try:
        labels: Sequence[object] = np.load(path, mmap_mode="r")
    except ValueError as error:
        raise InputError(
            "the array is cut short, or holds Python objects; save numbers or text, as with astype(str)"
        ) from error
    return labels


def _lines(path: Path) -> list[str]:
    if path.stat().st_size > LARGEST_TEXT_BYTES:
        raise InputError("too large for a column of text; save the labels as a .npy array")
    with open_text(path) as file:
        text = file.read().removesuffix("\x1a")
    if "\0" in text:
        raise InputError("neither a .npy array nor text; from a spreadsheet, save the labels as CSV")
    if "\ufffd" in text:
        # Letters that cannot be decoded would make different labels alike.
        text = path.read_bytes().decode("latin-1")
    return [line for line in re.split("\r\n|\r|\n", text) if not _COMMENT.match(line)]


def _column(lines: list[str], counts: Collection[int]) -> list[object]:
    """An empty line is a frame of no step if the number of labels then fits."""
    cells = _cells(lines, counts)
    filled = [cell for cell in cells if cell]
    end = max((index + 1 for index, cell in enumerate(cells) if cell), default=0)
    fitting = [count for count in counts if end <= count < len(cells)]
    cells = cells[: fitting[0]] if fitting and len(filled) not in counts else filled
    meant = {cell: _meant(cell) for cell in set(cells)}
    return [meant[cell] for cell in cells]


def _meant(cell: str) -> object:
    return None if cell in NO_STEP_WORDS else float(cell) if _SAVED_FLOAT.fullmatch(cell) else cell


def _cells(lines: list[str], counts: Collection[int]) -> list[str]:
    """One for each line below any heading, from the column of labels if there are several."""
    last = [line for line in lines if line.strip(' \t,;"')][-1000:]
    mark = next((mark for mark in "\t;," if last and mark in last[-1]), None)
    if mark == "," and len(last) > 1 and _has_decimal_commas(last):
        mark = None
    if (
        not mark
        and all(len(line.split()) == 2 for line in last)
        and _counts_up([line.split()[0] for line in last])
    ):
        lines = ["\t".join(line.split()) for line in lines]
    rows = [[cell.strip() for cell in next(csv.reader([line], delimiter=mark or "\t"), [])] for line in lines]
    if len(last) == 1:
        row = next(row for row in rows if any(row))
        return [*(row if mark else row[0].split()), ""]
    for index, row in enumerate(rows[:_MOST_TITLE_LINES]):
        if named := [column for column, cell in enumerate(row) if cell.lower() in HEADINGS]:
            return ["".join(row[named[0] : named[0] + 1]) for row in rows[index + 1 :]]
    used = sorted({column for row in rows for column, cell in enumerate(row) if cell})
    if len(used) > 2 or (len(used) == 2 and not _counts_up([row[used[0]] for row in rows if any(row)])):
        raise InputError(f"it has {len(used)} columns; keep one, or head that of the labels with 'label'")
    return _without_heading(["".join(row[max(used, default=0) :][:1]) for row in rows], counts)


def _has_decimal_commas(lines: list[str]) -> bool:
    """Otherwise they part a frame's index from its label."""
    body = [line.strip() for line in lines[min(_MOST_TITLE_LINES, len(lines) // 2) :]]
    numbers = all(_NUMBER.fullmatch(line) or line in NO_STEP_WORDS for line in body)
    titled = any("," in line and not _NUMBER.fullmatch(line.strip()) for line in lines[:1])
    return numbers and not titled and not _counts_up([line.partition(",")[0] for line in lines])


def _counts_up(cells: list[str]) -> bool:
    """Like an index, below any heading."""
    numbers = [int(cell) for cell in cells if cell.isdecimal()]
    return len(numbers) > max(len(cells) - _MOST_TITLE_LINES, 1) and bool((np.diff(numbers) == 1).all())


def _without_heading(cells: list[str], counts: Collection[int]) -> list[str]:
    """A heading is text above numbers, or text that comes only once and is a line too many."""
    filled = [index for index, cell in enumerate(cells) if cell]
    words = [
        index for index in filled if not (_NUMBER.fullmatch(cells[index]) or _meant(cells[index]) is None)
    ]
    if len(words) < min(_MOST_TITLE_LINES, len(filled) - 1) and words == filled[: len(words)]:
        titles = len(words)
    else:
        titles = next((more for more in range(_MOST_TITLE_LINES) if len(filled) - more in counts), 0)
        titles *= all(index in words and cells.count(cells[index]) == 1 for index in filled[:titles])
    return cells[filled[titles - 1] + 1 :] if titles else cells
