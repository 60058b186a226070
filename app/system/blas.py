"""Holding BLAS to one thread. Our products gain nothing from more, whose spinning starves the camera's."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

_lock, _limits, _holders = threading.Lock(), ExitStack(), list[None]()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so it ends with its last holder, in whatever order they leave."""
    with _lock:
        if not _holders:
            _limits.enter_context(threadpool_limits(1))
        _holders.append(None)
    try:
        yield
    finally:
        with _lock:
            _holders.pop()
            if not _holders:
                _limits.close()
