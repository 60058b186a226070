"""What a table's columns mean: from the user or from its header, and otherwise a question."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral
from typing import Any

from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.geometry import GEOMETRIES
from pairscope.storage.readers.checks import positive
from pairscope.storage.readers.lists.column_names import ColumnName, named_columns
from pairscope.storage.readers.lists.table import ListTable, Picks
from pairscope.storage.readers.lists.time_unit import FORMS, parse_time_unit, time_text, unit_in_ns
from pairscope.storage.stack import AmbiguousInputError, Header, ReadOptions

LARGEST_SIDE = 2**13
_MOST_LISTED = 12


class ListQuestionError(AmbiguousInputError):
    """With what a form needs to ask for columns, unit and shape at once."""

    def __init__(self, table: ListTable, problem: str, option: str) -> None:
        super().__init__(f"{table.label}: {problem}", option)
        self.table = table


def column_labels(table: ListTable) -> list[str]:
    """Each column's number, with its name or else its first value."""
    samples = table.first_row or [""] * len(table.names)
    return [
        f"{column} ({name[:30] or sample[:20] + ' …'})" if name or sample else str(column)
        for column, (name, sample) in enumerate(zip(table.names, samples, strict=True))
    ]


def offered_columns(table: ListTable, options: ReadOptions) -> tuple[int | None, ...]:
    """For a form to begin with."""
    with suppress(InputError):
        return picked_columns(table, options)
    return named_columns(table.names)


def picked_columns(table: ListTable, options: ReadOptions) -> Picks:
    wanted: Any = options.columns
    if wanted is None:
        x, y, time = named_columns(table.names)
    elif isinstance(wanted, str) or not hasattr(wanted, "__len__") or len(wanted) != 3:
        raise InputError(f"the columns must be three names or numbers, for x, y and time, not {wanted!r}")
    else:
        x, y, time = (_column(table, each) for each in wanted)
    if x is None or y is None or time is None:
        open_ = [role for role, found in (("x", x), ("y", y), ("the time", time)) if found is None]
        raise _which_columns(table, f"it is unclear which column holds {' and which '.join(open_)}")
    if len({x, y, time}) < 3:
        raise _which_columns(table, "x, y and the time must be three different columns")
    for column in (x, y):
        if ColumnName.of(f"{table.names[column] or 'x'} {table.units.get(column, '')}").is_length:
            raise InputError(
                f"{table.label}: column {column_labels(table)[column]} is a length, and positions must be in "
                "pixels; divide them by the pixel size"
            )
    return x, y, time


def _column(table: ListTable, wanted: object) -> int:
    text = str(wanted).strip()
    for plain in (str, str.casefold) if isinstance(wanted, str) and text else ():
        found = [column for column, name in enumerate(table.names) if plain(name) == plain(text)]
        if len(found) == 1:
            return found[0]
        if found:
            raise _which_columns(table, f"several columns are called {text!r}")
    if re.fullmatch("[0-9]{1,9}", text) and int(text) < len(table.names):
        return int(text)
    raise _which_columns(table, f"there is no column {text!r}")


def _which_columns(table: ListTable, problem: str) -> ListQuestionError:
    labels = column_labels(table)
    listed = ", ".join(labels[:_MOST_LISTED]) + ", …" * (len(labels) > _MOST_LISTED)
    return ListQuestionError(
        table, f"{problem}; give --columns X Y T, by name or number: {listed}", "columns"
    )


def stated_time_units(table: ListTable, column: int) -> list[float]:
    """In ns. More than one if the header contradicts itself."""
    name = table.names[column]
    texts = [ColumnName.of(name).rest, table.units.get(column, "")]
    texts += [table.stated.get(key, "") for key in ("time_unit", "time_units")]
    if name == "timestamp_canonical" and "canonical_tick_seconds" in table.stated:  # As HERMES writes it.
        texts.append(f"{table.stated['canonical_tick_seconds']} s")
    sizes: list[float] = []
    for size in filter(None, map(unit_in_ns, texts)):
        if not any(math.isclose(size, other, rel_tol=1e-4) for other in sizes):
            sizes.append(size)
    return sizes


def time_unit_ns(table: ListTable, column: int, options: ReadOptions) -> tuple[float, list[str]]:
    """With a warning if the user overrules the header."""
    stated = stated_time_units(table, column)
    said = " and ".join(map(time_text, stated))
    if options.time_unit is not None:
        size = parse_time_unit(options.time_unit)
        if stated and not any(math.isclose(size, other, rel_tol=1e-4) for other in stated):
            return size, [f"times are read in units of {time_text(size)}, but the header says {said}"]
        return size, []
    if len(stated) == 1:
        return stated[0], []
    problem = f"gives both {said} as" if stated else "does not give"
    raise ListQuestionError(
        table,
        f"the header {problem} the unit of time in column {column_labels(table)[column]}; "
        f"give --time-unit, {FORMS}",
        "time_unit",
    )


def sensor_shape(table: ListTable, options: ReadOptions) -> Shape | None:
    """None if neither the user nor the header gives it."""
    if options.sensor_shape is not None:
        if shape := _as_shape(options.sensor_shape):
            return shape
        raise InputError(
            f"the sensor's shape must be two sides of 1 to {LARGEST_SIDE} pixels, not {options.sensor_shape}"
        )
    sides = re.fullmatch(r"\W*([0-9]{1,9})[\sx×,;]+([0-9]{1,9})\W*", table.stated.get("sensor_shape", ""))
    return _as_shape([int(side) for side in sides.groups()]) if sides else None


def _as_shape(sides: Sequence[Any]) -> Shape | None:
    if not hasattr(sides, "__len__") or len(sides) != 2:
        return None
    fits = all(isinstance(side, Integral) and 1 <= int(side) <= LARGEST_SIDE for side in sides)
    return (int(sides[0]), int(sides[1])) if fits else None


def header_of(table: ListTable) -> Header:
    plane = table.stated.get("plane")
    return Header(
        pixel_size_um=positive(table.stated.get("pixel_size_um")),
        analysis={"plane": plane} if plane in GEOMETRIES else {},
    )
