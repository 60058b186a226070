"""How much memory is free."""

from contextlib import suppress
from pathlib import Path

import psutil

USABLE_SHARE = 0.8
"""Of the free memory. The rest is for frames, light views and other programs."""


def memory_available() -> int:
    """Bytes that a full Γ or a band may take now."""
    free = psutil.virtual_memory().available
    # A container or a cluster's job has a limit that the machine's figure does not show.
    with suppress(OSError, ValueError):
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
        free = min(free, max(limit - psutil.Process().memory_info().rss, 0))
    return int(USABLE_SHARE * free)


def gigabytes(size: int) -> str:
    return f"{size / 1e9:,.2f} GB"
