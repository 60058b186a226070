"""Bringing Qt up, or saying what is missing. Importing this does not import Qt."""

import ctypes
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from pairscope.hardware.qt_binding import keep_out_pyqt5
from pairscope.processing.common.errors import PairscopeError

if TYPE_CHECKING:
    from PyQt6.QtWidgets import QApplication

DEBIAN_PACKAGES = (
    "libegl1 libgl1 libglib2.0-0 libfontconfig1 libdbus-1-3 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 "
    "libxcb-keysyms1 libxcb-shape0"
)
DISPLAY_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
NO_WINDOW = "'pairscope simulate', 'record' and 'analyze' need no window"


def start_application(*, may_be_hidden: bool = False) -> "QApplication":
    """With `may_be_hidden`, a machine without a display draws the window in memory."""
    keep_out_pyqt5()
    if sys.platform == "linux" and not any(map(os.environ.get, DISPLAY_VARIABLES)):
        if not may_be_hidden:
            raise PairscopeError(
                f"there is no display to open the window on (DISPLAY is not set); {NO_WINDOW}"
            )
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    try:
        from PyQt6.QtCore import QLocale, qInstallMessageHandler
        from PyQt6.QtWidgets import QApplication
    except ImportError as error:
        raise PairscopeError(_missing_library(error)) from error
    if QApplication.instance():
        return cast(QApplication, QApplication.instance())
    earlier = qInstallMessageHandler(_exit_if_fatal)
    application = QApplication(["pairscope"])
    qInstallMessageHandler(earlier)
    application.setStyle("Fusion")
    # Every label has a decimal point, so the number fields must not expect a comma.
    QLocale.setDefault(QLocale.c())
    return application


def _missing_library(error: Exception) -> str:
    return f"Qt cannot load ({error}). On Debian or Ubuntu: sudo apt install {DEBIAN_PACKAGES}. {NO_WINDOW}"


def _exit_if_fatal(kind: Any, _: Any, message: str | None) -> None:
    """Qt aborts as soon as this returns from a fatal message, so no exception could get out."""
    if kind.name == "QtFatalMsg":
        print(f"pairscope: {_why_no_platform()}", file=sys.stderr, flush=True)
        os._exit(2)


def _why_no_platform() -> str:
    from PyQt6.QtCore import QLibraryInfo

    plugin = Path(QLibraryInfo.path(QLibraryInfo.LibraryPath.PluginsPath)) / "platforms" / "libqxcb.so"
    try:
        if plugin.exists():
            ctypes.CDLL(str(plugin))
    except OSError as error:
        return _missing_library(error)
    wanted = ", ".join(f"{name}={os.environ[name]}" for name in DISPLAY_VARIABLES if name in os.environ)
    return f"the display cannot be opened ({wanted}); {NO_WINDOW}"
