"""Giving freed memory back to the system. Only glibc needs to be told."""

import ctypes
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
SPARE_BYTES, OWN_PAGES_BYTES = 2**23, 2**22


def limit_spare_heap() -> None:
    """Left alone, each thread keeps up to 64 MB that it needed once, which looks like a leak."""
    _call_glibc("mallopt", _M_TRIM_THRESHOLD, SPARE_BYTES)
    _call_glibc("mallopt", _M_MMAP_THRESHOLD, OWN_PAGES_BYTES)


def trim_heap() -> None:
    """Release the holes between blocks that are in use."""
    _call_glibc("malloc_trim", 0)


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
