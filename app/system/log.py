"""What the threads have to tell the operator. The window and the commands each attach a handler."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from pairscope.processing.common.errors import PairscopeError, out_of_memory
from pairscope.processing.common.printable import printable

log = logging.getLogger("pairscope")
log.setLevel(logging.INFO)


def _without_control_codes(record: logging.LogRecord) -> bool:
    """Here, so that it holds for every handler, also a script's own."""
    record.msg, record.args = printable(record.getMessage()), ()
    return True


log.addFilter(_without_control_codes)


def report(error: BaseException) -> None:
    """A user's mistake as its one line; a fault of ours with its traceback."""
    if isinstance(error, PairscopeError | OSError):
        log.error("%s", error)
    elif isinstance(error, MemoryError):
        log.error("%s", out_of_memory(error))
    else:
        log.error("unexpected %s: %s", type(error).__name__, error, exc_info=error)


@contextmanager
def reported() -> Iterator[None]:
    """Keeps a thread alive through any error."""
    try:
        yield
    except Exception as error:  # noqa: BLE001
        report(error)
