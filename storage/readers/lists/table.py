"""What every format of photon list gives: named columns, read in chunks of rows."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from pairscope.processing.common.arrays import Integers

CHUNK_ROWS = 2**16
MOST_COLUMNS = 64

Picks = tuple[int, int, int]
"""The columns of x, y and time."""


class RawRows(NamedTuple):
    """As the file has them: in its types, its unit of time and its order."""

    x: NDArray[Any]
    y: NDArray[Any]
    time: NDArray[Any]
    numbers: range | Integers
    """By which the user finds each row."""
    unreadable: Mapping[str, Sequence[int]] = {}
    """For each fault, the numbers of further rows that have it."""


class ListTable(ABC):
    """It holds nothing open between readings, so several threads may read at once."""

    row_word = "row"

    def __init__(self, path: Path | None, format_name: str, names: Sequence[str], chunk_count: int) -> None:
        self.path = path
        self.format_name = format_name
        self.names = list(names)
        """Empty for a column without a name."""
        self.chunk_count = chunk_count
        """For a progress bar. It may be an estimate."""
        self.units: dict[int, str] = {}
        """By column, where the file states one apart from the name."""
        self.stated: dict[str, str] = {}
        """The header's other entries."""
        self.first_row: list[str] = []
        self.warnings: list[str] = []

    @property
    def label(self) -> str:
        return str(self.path or "the photon list")

    def state(self, entries: Mapping[Any, Any]) -> None:
        for key, value in entries.items():
            self.stated["_".join(re.findall(r"[^\W_]+", as_text(key).lower()))] = as_text(value)

    @abstractmethod
    def chunks(self, picks: Picks, first: int = 0) -> Iterator[RawRows]:
        """From chunk number `first` on. Every reading cuts the same chunks."""


def as_text(value: Any) -> str:
    """Of a name or an attribute, which may be bytes or a short array."""
    if getattr(value, "ndim", 0):
        return " ".join(map(as_text, value.flat[:MOST_COLUMNS]))
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
