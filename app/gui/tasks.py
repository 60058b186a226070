"""Slow work off the window's thread, with progress and cancel."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

from pairscope.app.system.log import report

Value = TypeVar("Value")


class Task:
    def __init__(self, label: str) -> None:
        self.label = label
        self.began = time.monotonic()
        self.share: float | None = None
        self.cancellable = False
        """Only work that calls `progress` is."""
        self.cancelled = threading.Event()

    def progress(self, done: int, total: int) -> None:
        """For the work to call."""
        self.share, self.cancellable = done / max(total, 1), True
        if self.cancelled.is_set():
            raise CancelledError


class _Waiting(NamedTuple):
    future: Future[Any]
    on_done: Callable[[Any], object] | None
    on_error: Callable[[BaseException], object] | None
    task: Task | None


class Tasks:
    """Used from the window's thread only, on which `poll` also runs the callbacks."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(3, "pairscope-task")
        self._waiting: list[_Waiting] = []
        self._closed = False

    @property
    def running(self) -> list[Task]:
        return [waiting.task for waiting in self._waiting if waiting.task]

    @property
    def commands_pending(self) -> bool:
        return any(waiting.task is None for waiting in self._waiting)

    def run(
        self,
        label: str,
        work: Callable[[Task], Value],
        on_done: Callable[[Value], object] | None = None,
        on_error: Callable[[BaseException], object] = report,
    ) -> Task:
        task = Task(label)
        if not self._closed:
            self._waiting.append(_Waiting(self._pool.submit(work, task), on_done, on_error, task))
        return task

    def after(self, command: Future[Value], on_done: Callable[[Value], object] | None = None) -> None:
        """For a session's command, which has logged its own error."""
        self._waiting.append(_Waiting(command, on_done, None, None))

    def watch(self, future: Future[Any], then: Callable[[], object]) -> None:
        """For work that someone else runs, however it ends."""
        self._waiting.append(
            _Waiting(future, lambda _: then(), lambda _: then(), Task("The script is running"))
        )

    def poll(self) -> None:
        # One at a time, since a callback may open a dialog and so be entered again.
        while finished := next((waiting for waiting in self._waiting if waiting.future.done()), None):
            self._waiting.remove(finished)
            error = finished.future.exception()
            if error is None and finished.on_done:
                finished.on_done(finished.future.result())
            elif error and finished.on_error and not isinstance(error, CancelledError):
                finished.on_error(error)

    def close(self) -> None:
        """Cancels what can be cancelled, and waits for the rest, such as a file being saved."""
        self._closed = True
        for task in self.running:
            task.cancelled.set()
        self._waiting.clear()
        self._pool.shutdown()
