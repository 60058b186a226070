"""The camera's thread: it runs commands in order, and polls between them."""

import math
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, TypeVar

from pairscope.app.system.log import reported
from pairscope.hardware.errors import UnsafeError
from pairscope.processing.common.errors import PairscopeError

Value = TypeVar("Value")

MOST_COMMANDS = 1000
LONGEST_CALL_S = 180.0
"""A call into a driver that takes longer will never return."""
NO_ANSWER = "the camera does not answer and may not be safe: block the light and switch it off"


class CommandThread:
    def __init__(self, poll: Callable[[], float], on_error: Callable[[Exception], None]) -> None:
        """`poll` does one short piece of work and says how many seconds there are until the next."""
        self._poll, self._on_error = poll, on_error
        self._commands: queue.Queue[tuple[Callable[[], Any], Future[Any]]] = queue.Queue()
        self._closed = False
        self.show_life()
        self._thread = threading.Thread(target=self._run, name="pairscope-camera", daemon=True)
        self._thread.start()

    def submit(self, command: Callable[[], Value], most_waiting: float = MOST_COMMANDS) -> Future[Value]:
        future: Future[Value] = Future()
        if self._closed:
            future.set_exception(PairscopeError("the session is closed"))
        elif self._commands.qsize() >= most_waiting:
            future.set_exception(PairscopeError("the camera is not answering"))
        else:
            self._commands.put((command, future))
        return future

    def show_life(self) -> None:
        """For a command that rightly takes long to call now and then."""
        self._alive_at = time.monotonic()

    def raise_if_stuck(self) -> None:
        if time.monotonic() - self._alive_at > LONGEST_CALL_S and self._thread.is_alive():
            raise UnsafeError(NO_ANSWER)

    def outcome(self, command: Future[Value]) -> Value:
        """Waits for it, unless the thread is stuck in a driver."""
        while not wait([command], 0.2).done:
            if self._closed and not self._thread.is_alive() and not command.done():
                raise PairscopeError("the session is closed")
            self.raise_if_stuck()
        return command.result()

    def close(self, last: Callable[[], None], timeout_s: float) -> Future[None]:
        def finish() -> None:
            self._closed = True
            last()

        # A full queue must not keep the camera from being left safe.
        future = self.submit(finish, most_waiting=math.inf)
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
        self.show_life()
        try:
            value = command()
        except Exception as error:  # noqa: BLE001
            with reported():
                self._on_error(error)
            future.set_exception(error)
        else:
            future.set_result(value)
