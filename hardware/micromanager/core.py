"""Loading Micro-Manager's core and a lab's configuration, and what the core's errors mean."""

import importlib
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pairscope.hardware.errors import (
    CameraError,
    LinkLostError,
    NoCameraError,
    SdkNotFoundError,
    SettingRefusedError,
)
from pairscope.processing.common.errors import InputError
from pairscope.storage.home import home

CORE_ERRORS = (RuntimeError, OSError, ValueError, IndexError, MemoryError)
"""The core has one kind of error, which its Python binding spreads over these."""


def open_core(config: Path | None, adapters: Path | None) -> Any:
    """A core of our own, with the configuration loaded and a camera in it."""
    package = _import_package()
    if config is None:
        raise InputError("Micro-Manager needs a configuration file: give the .cfg file of your set-up")
    if not config.is_file():
        raise InputError(f"there is no Micro-Manager configuration file {config}")
    if adapters is not None and not adapters.is_dir():
        raise SdkNotFoundError(f"there is no folder {adapters} of Micro-Manager's device adapters")
    core = package.CMMCorePlus(mm_path=adapters and str(adapters.absolute()))
    # We use no events. They run on the core's own thread, where a garbage collection can free the core,
    # which then waits for that thread and aborts the process.
    super(package.CMMCorePlus, core).registerCallback(None)
    try:
        _load(core, config)
    except BaseException:
        with suppress(*CORE_ERRORS):
            core.unloadAllDevices()
        raise
    return core


def _import_package() -> Any:
    # Qt's signals would tie the core to the window's thread.
    os.environ.setdefault("PYMM_SIGNALS_BACKEND", "psygnal")
    os.environ.setdefault("PYMM_LOG_FILE", str(home() / "micromanager.log"))
    # The import turns on every library's debugging messages.
    level = logging.getLogger().level
    try:
        return importlib.import_module("pymmcore_plus")
    except ImportError as error:
        raise SdkNotFoundError(
            f"Micro-Manager cameras need pymmcore-plus, which did not load ({error}): "
            'install pairscope with its extra, as "pairscope[micromanager]"'
        ) from error
    finally:
        logging.getLogger().setLevel(level)


def _load(core: Any, config: Path) -> None:
    try:
        core.loadSystemConfiguration(str(config.absolute()))
    except CORE_ERRORS as error:
        raise CameraError(
            f"Micro-Manager could not load {config.name} ({one_line(error)}): check that the devices are on "
            f"and free, and that the adapters' folder is right and is for {core.getAPIVersionInfo()}"
        ) from error
    if not core.getCameraDevice():
        raise NoCameraError(f"{config.name} names no camera: make one the default in Micro-Manager's wizard")


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split()) or type(error).__name__


@contextmanager
def asking_for(what: str | None) -> Iterator[None]:
    """Turn the core's errors into `SettingRefusedError` or, if `what` is None, `LinkLostError`."""
    try:
        yield
    except CameraError:
        raise
    except CORE_ERRORS as error:
        if what:
            raise SettingRefusedError(f"the camera refused {what} ({one_line(error)})") from error
        raise device_lost(one_line(error)) from error


def device_lost(cause: str) -> LinkLostError:
    return LinkLostError(f"the camera failed ({cause}): check its power and cable, then connect again")
