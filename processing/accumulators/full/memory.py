"""How much memory the full Γ takes, and what would fit."""

from pairscope.processing.accumulators.full.batches import FULL_SIZED_BATCHES, batch_length
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.free_memory import gigabytes, memory_available
from pairscope.processing.frames.region import Region
from pairscope.processing.kernels.triangle import TILE, tile_count

BATCHES_IN_MEMORY = 5 * FULL_SIZED_BATCHES
"""Each of a few threads holds its batch in several forms; the live queue holds a few more."""


def memory_needed(region: Region) -> int:
    """Bytes for the triangle and, at most, for the batches on their way into it. No run needs more."""
    batch = batch_length(region.size, 2) * region.size * 2
    return tile_count(region.size) * TILE * TILE * 8 + BATCHES_IN_MEMORY * batch


def largest_region(region: Region, available: int) -> Region | None:
    """The largest, squarest part of `region`, about its middle and with its binning, that would fit."""
    step = region.binning
    for side in range(max(region.shape), 0, -1):
        rows, columns = min(side, region.shape[0]), min(side, region.shape[1])
        top = region.top + (region.shape[0] - rows) // 2 * step
        left = region.left + (region.shape[1] - columns) // 2 * step
        if memory_needed(part := Region(top, left, rows * step, columns * step, step)) <= available:
            return part
    return None


def check_fits(region: Region, available: int | None = None) -> None:
    available = memory_available() if available is None else available
    if (needed := memory_needed(region)) > available:
        largest = largest_region(region, available)
        advice = f"the largest region that fits is {largest}; or bin more" if largest else "no region fits"
        raise InputError(
            f"the full Γ of {region} needs {gigabytes(needed)}, and {gigabytes(available)} is free: {advice}"
        )
