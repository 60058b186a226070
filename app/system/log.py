"""What the threads have to tell the operator. The window and the commands each attach a handler."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from pairscope.processing.common.errors import PairscopeError

log = logging.getLogger("pairscope")
log.setLevel(logging.INFO)


def report(error: BaseException) -> None:
    """A user's mistake as its one line; a fault of ours with its traceback."""
    if isinstance(error, PairscopeError | OSError):
        log.error("%s", error)
    else:
        log.error("unexpected %s: %s", type(error).__name__, error, exc_info=error)


@contextmanager
def reported() -> Iterator[None]:
    """Keeps a thread alive through any error."""
    try:
        yield
    except Exception as error:  # noqa: BLE001
        report(error)
