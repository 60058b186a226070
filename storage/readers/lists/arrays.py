"""Tables that are arrays: one of records, a matrix, or one array for each column."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.lists.table import CHUNK_ROWS, MOST_COLUMNS, ListTable, Picks, RawRows

ReadRows = Callable[[str, int, int], NDArray[Any]]
"""Takes an array's name and a range of rows. A matrix comes as [rows, columns], however it is stored."""


class ArrayForm(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def is_column(self) -> bool:
        return len(self.shape) == 1 and not self.dtype.names

    @property
    def is_table(self) -> bool:
        if self.dtype.names:
            return len(self.shape) == 1 and len(self.dtype.names) >= 3
        return len(self.shape) == 2 and self.dtype.kind in "iuf" and 3 <= self.width <= MOST_COLUMNS

    @property
    def lies_on_its_side(self) -> bool:
        """As `numpy.array([x, y, t])` does."""
        return len(self.shape) == 2 and self.shape[1] > max(self.shape[0], MOST_COLUMNS)

    @property
    def width(self) -> int:
        return self.shape[not self.lies_on_its_side] if len(self.shape) == 2 else 1

    @property
    def length(self) -> int:
        return self.shape[self.lies_on_its_side]


class ArrayTable(ListTable):
    """`forms` has one table, or else columns, whose names are the last parts of their paths."""

    def __init__(
        self,
        path: Path | None,
        format_name: str,
        forms: Mapping[str, ArrayForm],
        reading: Callable[[], AbstractContextManager[ReadRows]],
    ) -> None:
        self._forms, self._reading = forms, reading
        self._places: list[tuple[str, Any]] = []
        """For each column its array, and the index that takes it from there."""
        names: list[str] = []
        types: list[np.dtype[Any]] = []
        for array, form in forms.items():
            if form.is_column:
                columns: list[tuple[str, Any, Any]] = [(array.rpartition("/")[2], ..., form.dtype)]
            elif fields := form.dtype.names:
                columns = [(name, name, form.dtype[name]) for name in fields if not form.dtype[name].shape]
            else:
                columns = [("", np.s_[:, column], form.dtype) for column in range(form.width)]
            for name, index, dtype in columns:
                names.append(name)
                types.append(dtype)
                self._places.append((array, index))
        longest = max(form.length for form in forms.values())
        super().__init__(path, format_name, names, math.ceil(longest / CHUNK_ROWS))
        for column, dtype in enumerate(types):
            if dtype.kind in "mM":
                self.units[column] = "{1} {0}".format(*np.datetime_data(dtype))
        if longest and not any(names):
            with reading() as read:
                self.first_row = [f"{value:.12g}" for value in read(next(iter(forms)), 0, 1)[0]]

    def chunks(self, picks: Picks, first: int = 0) -> Iterator[RawRows]:
        places = [self._places[column] for column in picks]
        lengths = [self._forms[array].length for array, _ in places]
        if len(set(lengths)) > 1:
            raise InputError("{}: x, y and time differ in length: {}, {} and {}".format(self.label, *lengths))
        with self._reading() as read:
            for start in range(first * CHUNK_ROWS, lengths[0], CHUNK_ROWS):
                stop = min(start + CHUNK_ROWS, lengths[0])
                pieces = {array: read(array, start, stop) for array in dict(places)}
                x, y, time = (pieces[array][index] for array, index in places)
                yield RawRows(x, y, time, range(start, stop))


def tables_among(forms: Mapping[str, ArrayForm]) -> dict[str, dict[str, ArrayForm]]:
    """By name: each array that is a table, and each group of three or more columns."""
    groups: dict[str, dict[str, ArrayForm]] = {}
    for name, form in forms.items():
        if form.is_column and form.dtype.kind in "iufmM":
            groups.setdefault(name.rpartition("/")[0], {})[name] = form
    tables = {name: {name: form} for name, form in forms.items() if form.is_table}
    return {name or "/": group for name, group in groups.items() if len(group) >= 3} | tables


def table_in_memory(source: Any) -> ArrayTable:
    """Of a mapping or a data frame, an array of records, a matrix, or the three arrays (x, y, time)."""
    if hasattr(source, "keys"):
        arrays = {str(name): _plain(source[name]) for name in source.keys()}  # noqa: SIM118 (a data frame)
        arrays = {name: values for name, values in arrays.items() if values.ndim == 1}
    elif isinstance(source, Sequence) and len(source) == 3:
        arrays = dict(zip(("x", "y", "time"), map(_plain, source), strict=True))
    else:
        arrays = {"": _plain(source)}
    forms = {name: ArrayForm(values.shape, values.dtype) for name, values in arrays.items()}
    if not (forms[""].is_table if [*forms] == [""] else sum(form.is_column for form in forms.values()) >= 3):
        raise InputError(
            "a photon list must be the three arrays (x, y, time), named columns, or a table with a row for "
            "each photon"
        )

    def read(name: str, start: int, stop: int) -> NDArray[Any]:
        return (arrays[name].T if forms[name].lies_on_its_side else arrays[name])[start:stop]

    table = ArrayTable(None, "array", forms, lambda: nullcontext(read))
    if hasattr(source, "keys"):
        table.names = list(arrays)  # Such as t/ns, which is no path.
    return table


def _plain(values: Any) -> NDArray[Any]:
    if np.ma.isMaskedArray(values) and (values.dtype.names or np.ma.is_masked(values)):
        raise InputError("the photon list has masked values; leave their rows out")
    try:
        return np.asarray(values)
    except ValueError as error:
        raise InputError("the rows of the photon list are not all of one length") from error
