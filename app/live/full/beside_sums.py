"""The full Γ beside a live measurement's light views."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from pairscope.app.live.full.request import FullRequest
from pairscope.app.live.full.worker import FullWorker
from pairscope.app.system.log import log
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.full.light_views import holds_all_of, read_band, slice_accumulators
from pairscope.processing.accumulators.full.memory import memory_needed
from pairscope.processing.accumulators.full.readings import Slices, read_slices
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats, Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.free_memory import memory_available
from pairscope.processing.frames.region import Region
from pairscope.processing.results import full_views as gamma_views
from pairscope.processing.results.gamma import Scale

UNASKED_BYTES = 2 * 10**9
"""The most that a full Γ takes without being asked for by region."""


@dataclass(frozen=True)
class FullWish:
    on: bool = False
    region: Region | None = None
    """None is the whole frame, if that fits."""

    def region_for(self, shape: Shape) -> Region | None:
        if not self.on:
            return None
        if self.region:
            return self.region
        whole = Region.whole(shape)
        return whole if memory_needed(whole) <= min(UNASKED_BYTES, memory_available()) else None


class FullImages(NamedTuple):
    """On the frame's pixels. None if it is not asked for, or lies outside the region."""

    request: FullRequest
    frames: int
    conditional: Floats | None


def start_worker(wish: FullWish, sums: Sums, must_wait: Callable[[], bool]) -> FullWorker | None:
    """The light views go on whatever becomes of it."""
    try:
        region = wish.region_for(sums.shape)
        return FullWorker(FullGamma.beside(sums, region), must_wait) if region else None
    except InputError as error:
        log.warning("%s", error)
        return None


def request_for(sums: Sums, full: FullGamma, looking_at: FullRequest) -> FullRequest:
    """Slices are read only where they can stand in for light ones that have lost their history."""
    rows = sums.rows if _can_restore(sums, full) else None
    return replace(looking_at, geometry=sums.settings.geometry, rows=rows)


def with_history(sums: Sums, reading: Slices | None) -> None:
    """Give a copy of the light sums the slices of a reading that holds more of their frames."""
    if reading is None or reading.basis.region.shape != sums.shape:
        return
    if (reading.rows, reading.geometry) == (sums.rows, sums.settings.geometry):
        one, every = slice_accumulators(reading, sums.settings)
        sums.slice = max(sums.slice, one, key=lambda accumulator: accumulator.count)
        sums.all_rows = max(sums.all_rows, every, key=lambda accumulator: accumulator.count)


def with_exact_history(sums: Sums, full: FullGamma) -> None:
    if _can_restore(sums, full):
        with_history(sums, read_slices(full, sums.rows, sums.settings.geometry))
    if band_cut_short(sums) and holds_all_of(full, sums):
        read_band(sums, full)


def images_of(worker: FullWorker, sums: Sums, scale: Scale) -> FullImages | None:
    views = worker.newest
    if views is None:
        return None
    image = gamma_views.conditional_image(views.conditional, sums, scale) if views.conditional else None
    return FullImages(
        views.request, views.frames, None if image is None else worker.region.on_frame(image, sums.shape)
    )


def _can_restore(sums: Sums, full: FullGamma) -> bool:
    return full.covers_frame and cut_short(sums)


def cut_short(sums: Sums) -> bool:
    """Whether the slices began later than the projections."""
    return min(sums.slice.count, sums.all_rows.count) < sums.projections.count


def band_cut_short(sums: Sums) -> bool:
    return bool(sums.band and sums.band.count < sums.projections.count)
