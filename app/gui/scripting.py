"""Watching a script in the window."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeVar

from pairscope.app.control.instrument import Instrument
from pairscope.app.gui.application import start_application
from pairscope.processing.common.errors import PairscopeError

if TYPE_CHECKING:
    from pairscope.app.gui.main_window import MainWindow

__all__ = ["with_window"]

Value = TypeVar("Value")


def with_window(camera: Instrument, script: Callable[[Instrument], Value]) -> Value:
    """Run `script(camera)` on a thread while the window shows its frames, and give what it returns.

    Call it from the main thread. The window closes when the script ends. Closing the window sooner
    closes the camera, and the script's next call on it raises.
    """
    application = start_application()
    # Only now is it known that Qt loads.
    from pairscope.app.gui.launch import run_window

    runs: list[Future[Value]] = []
    with ThreadPoolExecutor(1, "pairscope-script") as pool:

        def begin(window: "MainWindow") -> None:
            runs.append(pool.submit(script, camera))
            window.bench.tasks.watch(runs[0], window.close)

        run_window(application, begin, camera._session)  # noqa: SLF001 (not for scripts)
        if not (runs and runs[0].done()):
            camera.close()
    if not runs:
        raise PairscopeError("the window was closed before the script began")
    return runs[0].result()
