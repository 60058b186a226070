"""Photons with a place and a time, as a time-stamping camera gives them."""

from collections.abc import Iterator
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
    """A photon list, read in blocks."""

    @property
    def shape(self) -> Shape:
        """The sensor's. Every photon lies inside it."""

    def blocks(self, from_ns: float = 0.0) -> Iterator[Photons]:
        """Each call starts again. No block is empty, and times rise across blocks."""
