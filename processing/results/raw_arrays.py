"""C, under the names that it has in a result file."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pairscope.processing.accumulators.band import Band
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.common.arrays import Floats


class RawArrays(dict[str, Floats]):
    """`band` and `full` can take gigabytes. So they are not listed, and are built each time they are read."""

    def __init__(
        self, views: Mapping[str, Floats], band: Band | None, full: FullGamma | Callable[[], FullGamma] | None
    ) -> None:
        super().__init__(views)
        self._band, self._full = band, full

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or bool({"band": self._band, "full": self._full}.get(str(name)))

    def get(self, name: str, default: Any = None, /) -> Any:
        return self[name] if name in self else default  # noqa: SIM401 (this is `get`)

    def __missing__(self, name: str) -> Any:
        if name == "band" and (band := self._band):
            return fill_band(np.empty((band.place.side, band.place.side, *band.shape), np.float32), band)
        if name == "full" and self._full:
            full = self._full() if callable(self._full) else self._full
            return fill_tensor(np.empty(full.region.shape * 2, np.float32), full)
        raise KeyError(name)


def fill_band(target: Any, band: Band) -> Any:
    """An array or a dataset of [δy + R, δx + R, y, x]."""
    radius = band.place.radius
    for dy, dx in band.place.offsets():
        target[dy + radius, dx + radius] = band.plane((dy, dx)) / max(band.count, 1)
    return target


def fill_tensor(target: Any, full: FullGamma) -> Any:
    """An array or a dataset of [Y1, X1, Y2, X2]."""
    (height, width), bins = full.region.shape, np.arange(full.region.size)
    for y, row in enumerate(bins.reshape(height, width)):
        target[y] = full.block(row, bins).astype(np.float32).reshape(width, height, width)
    return target
