"""Summing a stretch of a photon list's time."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from pairscope.app.batch.spans import Counter, Span, SpannedInput, Totals, digest
from pairscope.processing.accumulators.pairs.of_lists import ListSums
from pairscope.processing.common.arrays import Shape
from pairscope.processing.frames.selection import Selection
from pairscope.storage.readers.lists.open import open_list
from pairscope.storage.readers.lists.photon_list import PhotonList
from pairscope.storage.selected_photons import selected_photons
from pairscope.storage.stack import ReadOptions


class ListInput(SpannedInput):
    """Its places are equal stretches of time, as many as it has photons."""

    amount, shortest_round, longest_part = "about {} photons", 2**24, 2**28

    def __init__(self, whole: PhotonList, selection: Selection | None) -> None:
        self._whole, self._selection = whole, selection
        self.photons = selected_photons(whole, selection)
        self.length, self.files = len(whole), [whole.path] if whole.path else []
        self._place_ns = whole.duration_s * 1e9 / self.length

    def add(self, span: Span, totals: Totals, cores: int, advance: Counter) -> None:
        start_ns, done = span.start * self._place_ns, span.start
        stop_ns = span.stop * self._place_ns if span.stop < self.length else math.inf
        with ThreadPoolExecutor(1, "pairscope-pairs") as helper:
            total = ListSums(*totals, helper if cores > 1 else None)
            for photons in self.photons.blocks(start_ns - total.followed_ns):
                first, stop = np.searchsorted(photons.times_ns, [start_ns, stop_ns])
                total.follow(photons.part(np.s_[:first]))
                total.add(photons.part(np.s_[first:stop]))
                if stop < len(photons.times_ns):
                    total.wait_for(float(photons.times_ns[stop]))
                    break
                reached = min(max(int(photons.times_ns[-1] / (self._place_ns or 1)), done), span.stop)
                advance(reached - done)
                done = reached
            advance(span.stop - done)
            total.read()

    def fingerprint(self, start: int) -> str:
        whole = self._whole
        first = next(whole.blocks(start * self._place_ns))
        return repr((whole.options, self.length, whole.duration_s, *map(digest, first)))

    def opener(self) -> Callable[[], AbstractContextManager[SpannedInput]]:
        whole = self._whole
        return partial(_opened, str(self.files[0].absolute()), whole.options, whole.shape, self._selection)


@contextmanager
def _opened(
    path: str, options: ReadOptions, shape: Shape, selection: Selection | None
) -> Iterator[ListInput]:
    whole = _surveyed(path, options, Path(path).stat().st_mtime_ns)
    yield ListInput(whole.on_sensor(shape), selection)


@lru_cache(1)
def _surveyed(path: str, options: ReadOptions, changed_ns: int) -> PhotonList:
    """Opening reads the whole file, so a worker does it once for all its parts."""
    return open_list(path, options)
