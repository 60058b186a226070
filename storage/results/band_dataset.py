"""The band in a result file. The one dataset serves other programs and the summing that goes on."""

from typing import Any

import numpy as np

from pairscope.processing.accumulators.band import Band
from pairscope.processing.results.raw_arrays import fill_band


def write_band(group: Any, band: Band) -> None:
    """C as `band` [δy + R, δx + R, y, x]."""
    place = band.place
    stored = group.create_dataset(
        "band", (place.side, place.side, *band.shape), np.float32, chunks=(1, 1, *band.shape), fletcher32=True
    )
    stored.attrs.update({**place.summary(), "frames": band.frames})
    fill_band(stored, band)


def read_band(group: Any, band: Band) -> None:
    stored, radius = group["band"], band.place.radius
    for dy, dx in band.place.offsets():
        band.fill((dy, dx), stored[dy + radius, dx + radius] * float(band.count))
