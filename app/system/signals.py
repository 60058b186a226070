"""Turning the system's requests to end into an orderly close."""

import _thread
import ctypes
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache

DEADLY_SIGNALS = [
    getattr(signal, name) for name in ("SIGTERM", "SIGBREAK", "SIGHUP") if hasattr(signal, name)
]
"""Left alone, these end Python without closing anything."""
_CONSOLE_CLOSED, _CONSOLE_GRACE_S = 2, 30


def on_stop_signal(handler: Callable[[], None]) -> AbstractContextManager[None]:
    """`handler` replaces KeyboardInterrupt and death, so that neither cuts into closing a camera."""
    # A signal that is ignored, as under nohup, stays so.
    heeded = [number for number in DEADLY_SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
    return _handling([signal.SIGINT, *heeded], lambda _: handler())


def exit_on_deadly_signal() -> AbstractContextManager[None]:
    """For a script, whose own handlers stay. `SystemExit` lets it close what it has open."""
    unhandled = [number for number in DEADLY_SIGNALS if signal.getsignal(number) == signal.SIG_DFL]
    return _handling(unhandled, lambda number: sys.exit(128 + number))


def on_main_thread() -> bool:
    """Only there can handlers be changed."""
    return threading.current_thread() is threading.main_thread()


@contextmanager
def _handling(numbers: Iterable[int], handler: Callable[[int], None]) -> Iterator[None]:
    numbers = list(numbers) if on_main_thread() else []
    before = [signal.signal(number, lambda number, _: handler(number)) for number in numbers]
    _outlive_the_console()
    try:
        yield
    finally:
        for number, earlier in zip(numbers, before, strict=True):
            signal.signal(number, earlier)


@cache
def _outlive_the_console() -> object:
    """Windows ends a program whose console is closed once its handler returns, or else after 5 s.

    The cache keeps ours alive. It is never removed, since that would wait for it while it runs.
    """
    if sys.platform == "win32":
        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(_on_console_event)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
        return handler
    return None


def _on_console_event(event: int) -> bool:
    if sys.platform == "win32" and event >= _CONSOLE_CLOSED and callable(signal.getsignal(signal.SIGBREAK)):
        _thread.interrupt_main(signal.SIGBREAK)
        time.sleep(_CONSOLE_GRACE_S)
    return False
