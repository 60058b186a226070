"""Keeping the libraries of cameras from loading another Qt."""

import os
import sys
from typing import Any


def keep_out_pyqt5() -> None:
    """Make pylablib load without Qt 5, which aborts a process that also runs Qt 6."""
    # Without this, pyqtgraph takes the placeholder below for a loaded PyQt5.
    os.environ["PYQTGRAPH_QT_LIB"] = "PyQt6"
    modules: dict[str, Any] = sys.modules
    # pylablib tries PySide2 when PyQt5 is missing.
    for binding in ("PyQt5", "PySide2"):
        modules.setdefault(binding, None)
