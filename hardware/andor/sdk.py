"""Loading pylablib and, through it, Andor's library."""

import importlib
import os
import sys
from pathlib import Path
from typing import Any

from pairscope.hardware.errors import CameraError, SdkNotFoundError, UnsupportedPlatformError
from pairscope.hardware.qt_binding import keep_out_pyqt5

ON_WINDOWS = sys.platform == "win32"
LIBRARY_NAMES = ("atmcd64d_legacy.dll", "atmcd64d.dll")
"""In the order in which pylablib tries them."""
FOLDER_PARAMETER = "devices/dlls/andor_sdk2"


def load_sdk(folder: Path | None = None) -> Any:
    """pylablib's `AndorSDK2` module, with Andor's library loaded. The first call takes seconds."""
    if not ON_WINDOWS:
        system = {"linux": "Linux", "darwin": "macOS"}.get(sys.platform, sys.platform)
        raise UnsupportedPlatformError(
            f"Andor cameras are not supported on {system}: record on Windows, or use the simulator"
        )
    sdk = import_pylablib()
    _look_first_in(folder or _driver_pack_folder())
    try:
        sdk.libctl.preinit()
    except OSError as error:
        where = f"in {folder} or the usual places" if folder else "in the usual places"
        raise SdkNotFoundError(
            f"no Andor SDK found {where}: install Andor SOLIS or the Andor Driver Pack, "
            f"or set the SDK folder to the one that holds {' or '.join(LIBRARY_NAMES)}"
        ) from error
    return sdk


def import_pylablib() -> Any:
    keep_out_pyqt5()
    try:
        return importlib.import_module("pylablib.devices.Andor.AndorSDK2")
    except ImportError as error:
        if sys.version_info >= (3, 14):
            raise CameraError(
                "the camera driver needs pylablib, which does not exist for Python 3.14 or later: "
                "install pairscope under Python 3.11, 3.12 or 3.13"
            ) from error
        raise CameraError(
            f"the camera driver needs pylablib 1.4.5, which did not load ({error}): reinstall pairscope"
        ) from error


def _driver_pack_folder() -> Path | None:
    """pylablib knows the folders of SOLIS and the SDK, but not this one."""
    programs = Path(os.environ.get("PROGRAMFILES", r"C:\Program Files"))
    libraries = (path for name in LIBRARY_NAMES for path in programs.glob(f"Andor Driver Pack*/{name}"))
    return next((library.parent for library in libraries), None)


def _look_first_in(folder: Path | None) -> None:
    parameters = importlib.import_module("pylablib").par
    if folder is not None:
        parameters[FOLDER_PARAMETER] = str(folder.absolute())
    elif FOLDER_PARAMETER in parameters:
        del parameters[FOLDER_PARAMETER]
