"""Photons with a place and a time, as a time-stamping camera gives them."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from pairscope.processing.common.arrays import Integers, Mask, Shape


class Photons(NamedTuple):
    """One entry for each photon."""

    rows: NDArray[np.int32]
    columns: NDArray[np.int32]
    times_ns: NDArray[np.float64]
    """From the list's first photon. They never fall, but two can be equal."""

    def part(self, chosen: slice | Mask | Integers) -> "Photons":
        return Photons(self.rows[chosen], self.columns[chosen], self.times_ns[chosen])

    @staticmethod
    def joined(*parts: "Photons") -> "Photons":
        rows, columns, times_ns = (np.concatenate(each) for each in zip(*parts, strict=True))
        return Photons(rows, columns, times_ns)


class PhotonSource(Protocol):
    """A photon list, read in blocks. Its counts and warnings are whole once `blocks` has run to its end."""

    @property
    def shape(self) -> Shape:
        """The sensor's. Every photon lies inside it."""

    @property
    def path(self) -> Path | None:
        """None for a list in memory."""

    @property
    def warnings(self) -> Sequence[str]: ...

    @property
    def rows_read(self) -> int:
        """Rows of the table, bad ones included."""

    @property
    def rows_left_out(self) -> int: ...

    def blocks(self) -> Iterator[Photons]:
        """Each call starts again. No block is empty, and times rise across blocks."""
