"""How much memory is free."""

import sys
from contextlib import suppress
from pathlib import Path

import psutil

from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.errors import InputError

USABLE_SHARE = 0.8
"""Of the free memory. The rest is for frames, light views and other programs."""
_SUMS_BYTES_A_PIXEL = 400
"""A lower bound. An analysis of 2048 × 2048 pixels peaks at about 620."""
_ALWAYS_TRIED_BYTES = 2**30


def memory_available() -> int:
    """Bytes that a full Γ or a band may take now."""
    free = psutil.virtual_memory().available
    # A container or a cluster's job has a limit that the machine's figure does not show.
    with suppress(OSError, ValueError):
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
        free = min(free, max(limit - psutil.Process().memory_info().rss, 0))
    if sys.platform == "linux":
        cap, _ = psutil.Process().rlimit(psutil.RLIMIT_AS)  # As `ulimit -v` sets it.
        if cap != psutil.RLIM_INFINITY:
            free = min(free, max(cap - psutil.Process().memory_info().vms, 0))
    return int(USABLE_SHARE * free)


def check_frames_fit(shape: Shape, bytes_a_pixel: int, advice: str) -> None:
    """Before the work starts, since a system that runs out of memory may end the program without a word."""
    needed = shape[0] * shape[1] * bytes_a_pixel
    if needed > _ALWAYS_TRIED_BYTES and needed > (available := memory_available()):
        raise InputError(
            f"frames of {shape[0]} × {shape[1]} need at least {gigabytes(needed)} of memory, "
            f"and {gigabytes(available)} is free: {advice}"
        )


def check_sums_fit(shape: Shape) -> None:
    check_frames_fit(shape, _SUMS_BYTES_A_PIXEL, "choose a crop or a binning")


def gigabytes(size: int) -> str:
    return f"{size / 1e9:,.2f} GB"
