"""The camera's thread: it runs commands in order, and polls between them."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from pairscope.app.system.log import reported
from pairscope.processing.errors import PairscopeError

Value = TypeVar("Value")

MOST_COMMANDS = 1000


class CommandThread:
    def __init__(self, poll: Callable[[], float], on_error: Callable[[Exception], None]) -> None:
        """`poll` does one short piece of work and says how many seconds there are until the next."""
        self._poll, self._on_error = poll, on_error
        self._commands: queue.Queue[tuple[Callable[[], Any], Future[Any]]] = queue.Queue(MOST_COMMANDS)
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="pairscope-camera", daemon=True)
        self._thread.start()

    def submit(self, command: Callable[[], Value]) -> Future[Value]:
        future: Future[Value] = Future()
        try:
            if self._closed:
                raise PairscopeError("the session is closed")
            self._commands.put_nowait((command, future))
        except queue.Full:
            future.set_exception(PairscopeError("the camera is not answering"))
        except PairscopeError as error:
            future.set_exception(error)
        return future

    def close(self, last: Callable[[], None], timeout_s: float) -> Future[None]:
        def finish() -> None:
            self._closed = True
            last()

        future = self.submit(finish)
        self._thread.join(timeout_s)
        return future

    def _run(self) -> None:
        wait_s = 0.0
        while not self._closed:
            with suppress(queue.Empty):
                self._execute(*self._commands.get(timeout=wait_s))
            if not self._closed:
                polled: Future[float] = Future()
                self._execute(self._poll, polled)
                wait_s = 0.1 if polled.exception() else polled.result()
        while not self._commands.empty():
            self._commands.get()[1].set_exception(PairscopeError("the session is closed"))

    def _execute(self, command: Callable[[], Any], future: Future[Any]) -> None:
        try:
            value = command()
        except Exception as error:  # noqa: BLE001
            with reported():
                self._on_error(error)
            future.set_exception(error)
        else:
            future.set_result(value)
