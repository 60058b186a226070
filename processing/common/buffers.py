"""Memory that a thread uses again, since fresh memory costs more than a transform."""

import math
import threading

import numpy as np

from pairscope.processing.common.arrays import Floats

LINE = 16
"""So many float32 fill a line of the cache, and the widest vector."""

_buffers = threading.local()


def thread_buffer(name: str, *shape: int) -> Floats:
    """float32 that holds old numbers.

    It begins on a line of the cache, with room to read a vector beyond either end.
    """
    size, kept = math.prod(shape), getattr(_buffers, name, None)
    if kept is None or not size <= len(kept) <= 64 * size:
        room = np.zeros(size + 3 * LINE, np.float32)
        start = LINE + -room.ctypes.data % 64 // 4
        setattr(_buffers, name, kept := room[start : start + size])
    return np.asarray(kept[:size].reshape(shape))
