"""The one thread that may touch the live sums. Other threads send it commands, which run in order."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import TypeVar

Value = TypeVar("Value")

CLOSE_TIMEOUT_S = 30.0


class Worker:
    def __init__(self, step: Callable[[], float]) -> None:
        """`step` runs between commands. It does a short piece of work, and gives the seconds to the next."""
        self._step = step
        self._commands: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._closing = self._ended = False
        self._ending = threading.RLock()
        self._thread = threading.Thread(target=self._run, name="pairscope-worker", daemon=True)
        self._thread.start()

    def call(self, command: Callable[[], Value]) -> Value:
        """Waits for the commands before it and one step at most, but not for the frames in the queue."""
        return self.send(command).result()

    def send(self, command: Callable[[], Value]) -> Future[Value]:
        """Once the thread has ended, callers take turns to run their own: the sums can still be saved."""
        future: Future[Value] = Future()

        def run() -> None:
            try:
                future.set_result(command())
            except Exception as error:  # noqa: BLE001
                future.set_exception(error)

        with self._ending:
            if self._ended:
                run()
            else:
                self._commands.put(run)
        return future

    def wake(self) -> None:
        if self._commands.empty():
            self._commands.put(lambda: None)

    def close(self) -> None:
        self._closing = True
        self.wake()
        self._thread.join(CLOSE_TIMEOUT_S)

    def _run(self) -> None:
        try:
            while not self._closing:
                self._serve(self._step())
        finally:
            with self._ending:
                self._serve(0.0)
                self._ended = True

    def _serve(self, wait_s: float) -> None:
        with suppress(queue.Empty):
            self._commands.get(timeout=wait_s)()
        for _ in range(self._commands.qsize()):
            self._commands.get()()
