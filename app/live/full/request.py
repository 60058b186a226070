"""What the window asks of the full Γ, and what it gets."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.full.readings import (
    Conditional,
    Slices,
    read_conditional,
    read_slices,
)
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.geometry import FAR, Geometry
from pairscope.processing.frames.region import Region

Reading = TypeVar("Reading")


@dataclass(frozen=True)
class FullRequest:
    """In the frame's pixels. What is None is not read."""

    geometry: Geometry = FAR
    rows: tuple[int, int] | None = None
    spot: Region | None = None
    """Of the conditional image. One pixel is `Region(y, x, 1, 1)`."""


@dataclass(frozen=True, eq=False)
class FullViews:
    """Raw readings, all of the same frames. One is None if it is not wanted or lies outside the region."""

    request: FullRequest
    frames: int
    slices: Slices | None
    conditional: Conditional | None


def read_views(full: FullGamma, request: FullRequest, last: FullViews | None) -> FullViews:
    """Those of `last` that still hold are not read again."""
    rows, spot, geometry = request.rows, request.spot, request.geometry
    if last is None or (last.frames, last.request.geometry) != (full.frames, geometry):
        last = FullViews(FullRequest(), 0, None, None)
    slices, conditional = last.slices, last.conditional
    if rows != last.request.rows:
        slices = _if_inside(lambda: read_slices(full, rows, geometry)) if rows else None
    if spot != last.request.spot:
        conditional = _if_inside(lambda: read_conditional(full, spot)) if spot else None
    return FullViews(request, full.frames, slices, conditional)


def _if_inside(read: Callable[[], Reading]) -> Reading | None:
    try:
        return read()
    except InputError:
        return None
