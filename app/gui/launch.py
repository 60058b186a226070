"""Starting Qt and the window, with every error led to the log."""

import gc
import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from logging.handlers import RotatingFileHandler

from PyQt6.QtCore import QBuffer, QTimer
from PyQt6.QtWidgets import QApplication

from pairscope.app.control.session import FullWish, Session
from pairscope.app.gui.main_window import MainWindow
from pairscope.app.system.heap import limit_spare_heap
from pairscope.app.system.log import log, report
from pairscope.app.system.signals import on_stop_signal
from pairscope.processing.common.errors import InputError, PairscopeError
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.decisions import FEWEST_FRAMES_CHOICE
from pairscope.storage.home import home
from pairscope.storage.preferences import Preferences, read_preferences, set_aside_preferences

SWITCH_INTERVAL_S = 0.0005
"""The worker wants the GIL back after each of its many short calls, and by default waits 5 ms for it."""
LOG_BYTES, LOG_FILES = 2**21, 4


def open_window(session: Session | None = None) -> MainWindow:
    """With the stored settings. The window makes a session of its own unless it is given one."""
    problem = None
    try:
        preferences = read_preferences()
    except InputError as error:
        preferences = Preferences()
        problem = f"{error}; the defaults are used, and the file is kept as {set_aside_preferences().name}"
    settings = AnalysisSettings.from_dict(
        (preferences.analysis or FEWEST_FRAMES_CHOICE) | {"threshold": None, "band": preferences.band}
    )
    window = MainWindow(session or Session(settings), preferences)
    window.lifetime.owns_session = session is None
    if session is None:
        window.bench.session.keep_full(FullWish(preferences.full_gamma))
    if problem:
        log.warning("%s", problem)
    window.show()
    return window


def run_window(
    application: QApplication,
    begin: Callable[[MainWindow], object],
    session: Session | None = None,
    unattended: bool = False,
) -> MainWindow:
    """Until the window is closed. `begin` runs on its thread once frames can be summed."""
    with _errors_logged(), ExitStack() as stack:
        window = open_window(session)
        stack.callback(window.lifetime.end)
        window.lifetime.unattended = unattended
        window.lifetime.begin(lambda: begin(window), lambda: stack.enter_context(tuned_for_streaming()))

        def close_unasked() -> None:
            # An open question would keep the window from closing.
            while modal := application.activeModalWidget():
                modal.hide()
            window.lifetime.close_unasked()
            application.exit()

        stack.enter_context(on_stop_signal(lambda: QTimer.singleShot(0, close_unasked)))
        application.commitDataRequest.connect(close_unasked)
        stack.callback(application.commitDataRequest.disconnect, close_unasked)
        application.exec()
    return window


def run_and_photograph(
    application: QApplication, begin: Callable[[MainWindow], object], after_s: float
) -> bytes:
    """Run for a while with no questions, and give a picture of the window as PNG."""
    picture = QBuffer()

    def shoot(window: MainWindow) -> None:
        window.grab().save(picture, "PNG")
        window.close()

    def begin_and_wait(window: MainWindow) -> None:
        begin(window)
        # The time counts from when the camera has connected.
        window.bench.tasks.after(
            window.bench.session.submit(lambda: None),
            lambda _: QTimer.singleShot(round(after_s * 1000), lambda: shoot(window)),
        )

    run_window(application, begin_and_wait, unattended=True)
    if not picture.size():
        raise PairscopeError("the window was closed before its picture was taken")
    return picture.data().data()


@contextmanager
def tuned_for_streaming() -> Iterator[None]:
    """Enter once the libraries are loaded: a full collection over them stops every thread."""
    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    limit_spare_heap()
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval_s)


@contextmanager
def _errors_logged() -> Iterator[None]:
    """Without a hook of ours, PyQt aborts on any exception in a slot."""
    hooks = sys.excepthook, threading.excepthook
    sys.excepthook = lambda _, error, __: report(error)
    threading.excepthook = lambda caught: report(caught.exc_value or RuntimeError("in a thread"))
    console = logging.StreamHandler()
    console.setLevel(logging.WARNING)
    handlers: list[logging.Handler] = [console]
    with suppress(OSError):
        home().mkdir(parents=True, exist_ok=True)
        handlers.append(
            _LogFile(home() / "pairscope.log", maxBytes=LOG_BYTES, backupCount=LOG_FILES, encoding="utf-8")
        )
    for handler in handlers:
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(threadName)s: %(message)s"))
        log.addHandler(handler)
    try:
        yield
    finally:
        sys.excepthook, threading.excepthook = hooks
        for handler in handlers:
            log.removeHandler(handler)
            handler.close()


class _LogFile(RotatingFileHandler):
    def doRollover(self) -> None:  # noqa: N802
        # Windows cannot rename the file while a second window has it open. It then grows a little longer.
        with suppress(PermissionError):
            super().doRollover()
