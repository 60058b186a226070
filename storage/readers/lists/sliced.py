"""A photon list cut into slices of time, so that it can be replayed as frames are."""

import math
import threading
from collections.abc import Generator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from pairscope.processing.common.arrays import Frames, Shape
from pairscope.processing.common.photons import Photons
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.lists.photon_list import PhotonList

_USUAL_S, _FEWEST_SLICES = 1e-3, 1000
_FEWEST_PHOTONS, _MOST_PER_PIXEL = 100, 1 / 16
"""In a slice. The Align view pays for each whole slice, and sees one photon at most in a pixel."""
_NO_PHOTONS = Photons(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))


class SlicedList(CheckedStack):
    """Its frames are 1 where a photon came. They are to look at: the sums take the photons themselves."""

    def __init__(self, photons: PhotonList) -> None:
        self.photons, self.slice_ns = photons, _slice_ns(photons)
        count = math.floor(photons.duration_s * 1e9 / self.slice_ns) + 1
        path = photons.path or Path("photon list")
        super().__init__(path, photons.format_name, count, photons.shape, np.dtype(np.uint8))
        self.header = replace(photons.header, frame_period_s=self.slice_ns / 1e9)
        self.warnings, self.options = list(photons.warnings), photons.options
        self._lock = threading.Lock()
        self._blocks: Generator[Photons, None, None] | None = None
        self._next, self._ahead = 0, _NO_PHOTONS

    def slices(self, start: int, stop: int) -> list[Photons]:
        """The photons of each. Reading on from where the last call ended costs no search."""
        start, stop = self._clip(start, stop)
        edges_ns = np.arange(start, stop + 1) * self.slice_ns
        edges_ns[-1] = math.inf if stop == self.count else edges_ns[-1]
        with self._lock:
            blocks, parts, self._blocks = self._blocks, [self._ahead], None
            if blocks is None or start != self._next:
                blocks, parts = self.photons.blocks(edges_ns[0]), [_NO_PHOTONS]
            while not (parts[-1].times_ns[-1:] >= edges_ns[-1]).any() and (more := next(blocks, None)):
                parts.append(more)
            photons = parts[0] if len(parts) == 1 else Photons.joined(*parts)
            cuts = np.searchsorted(photons.times_ns, edges_ns).tolist()
            self._blocks, self._next, self._ahead = blocks, stop, photons.part(slice(cuts[-1], None))
        return [photons.part(slice(first, last)) for first, last in pairwise(cuts)]

    def _read(self, start: int, stop: int) -> Frames:
        return pictures_of(self.slices(start, stop), self.shape)

    def close(self) -> None:
        with self._lock:
            if self._blocks:
                self._blocks.close()
            self._blocks = None


def pictures_of(slices: list[Photons], shape: Shape) -> Frames:
    frames = np.zeros((len(slices), *shape), np.uint8)
    for frame, photons in zip(frames, slices, strict=True):
        frame[photons.rows, photons.columns] = 1
    return frames


def _slice_ns(photons: PhotonList) -> float:
    """1, 2 or 5 times a power of ten."""
    per_ns = len(photons) / max(photons.duration_s * 1e9, 1)
    usual = min(per_ns * _USUAL_S * 1e9, len(photons) / _FEWEST_SLICES)
    wanted_ns = min(max(usual, _FEWEST_PHOTONS), max(_MOST_PER_PIXEL * math.prod(photons.shape), 4)) / per_ns
    decade = 10.0 ** math.floor(math.log10(wanted_ns))
    return min((step * decade for step in (1, 2, 5, 10)), key=lambda ns: abs(math.log(ns / wanted_ns)))
