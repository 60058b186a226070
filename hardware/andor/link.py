"""An open connection: pylablib's camera, the SDK's own calls, and what their errors mean."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from pairscope.hardware.andor import codes
from pairscope.hardware.andor.codes import Feature
from pairscope.hardware.andor.profile import START_TEMPERATURE_C
from pairscope.hardware.andor.sdk import load_sdk
from pairscope.hardware.errors import (
    CameraError,
    CameraInUseError,
    LinkLostError,
    NoCameraError,
    SettingRefusedError,
)
from pairscope.processing.common.errors import InputError

CHECK_THE_CABLE = "check its power and USB cable"
OPEN_ON_HIGH = 1
IDLE_WAIT_S, IDLE_POLL_S = 1.5, 0.002


class Link:
    """Connects on construction.

    `lib` talks to whichever camera the SDK has selected, so a process holds one link at a time.
    """

    def __init__(self, sdk_folder: Path | None, serial: int | str | None = None) -> None:
        wanted = _checked_serial(serial)
        self.sdk = load_sdk(sdk_folder)
        self.lib: Any = self.sdk.lib
        self.error: type[Exception] = self.sdk.AndorError
        try:
            if (cameras := self.sdk.get_cameras_number()) < 1:
                raise NoCameraError(
                    f"no Andor camera found: {CHECK_THE_CABLE}, and close SOLIS if it is open"
                )
            self._choose(cameras, wanted)
        except self.error as error:
            raise _connection_failure(error) from error

    def _choose(self, cameras: int, serial: int | None) -> None:
        """Only an open camera tells its serial number."""
        others, failures = list[str](), list[CameraError]()
        for index in range(cameras):
            try:
                self._open(index)
            except self.error as error:
                failures.append(_connection_failure(error))
                # A camera that is broken must not pass the measurement to another one unasked.
                if serial is None and not isinstance(failures[-1], CameraInUseError):
                    raise
                continue
            if serial in (None, self.device.device_info.serial_number):
                return
            others.append(str(self.device.device_info.serial_number))
            self._leave_as_found()
        if not others:
            raise failures[0]
        unopened = f". Another did not open: {failures[0]}" if failures else ""
        raise NoCameraError(
            f"no free Andor camera has the serial number {serial}: found {', '.join(others)}{unopened}"
        )

    def _leave_as_found(self) -> None:
        """Someone may be keeping it cold."""
        try:
            if self.optional("IsCoolerOn"):
                self.optional("SetCoolerMode", 1)
        finally:
            self.release()

    def _open(self, index: int) -> None:
        # pylablib connects in __init__, and only lets go after some kinds of failure, so keep the object.
        self.device: Any = object.__new__(self.sdk.AndorSDK2Camera)
        # pylablib closes the shutter with the other polarity, which would open an external one.
        self.device.setup_shutter = partial(self.device.setup_shutter, ttl_mode=OPEN_ON_HIGH)
        try:
            # pylablib ignores a number here. "off" would send a sensor that was kept cold to the top
            # of its range, and None would start cooling before the fan runs.
            self.device.__init__(idx=index, temperature=START_TEMPERATURE_C, fan_mode="full")
        except BaseException:
            with suppress(self.error, AttributeError):
                self.device.close()
            # pylablib sends none after a failed Initialize, which may have got part of the way.
            with suppress(self.error):
                self.lib.ShutDown()
            raise

    def has(self, feature: Feature) -> bool:
        field, bit = feature.value
        return bool(getattr(self.device.capabilities, field) & bit)

    @contextmanager
    def asking_for(self, what: str | None) -> Iterator[None]:
        """Turn pylablib's errors into `SettingRefusedError` or, always if `what` is None, `LinkLostError`."""
        try:
            yield
        except self.error as error:
            if what and self.is_refusal(error):
                raise SettingRefusedError(f"the camera refused {what} ({describe(error)})") from error
            raise link_lost(describe(error)) from error

    def is_refusal(self, error: Exception) -> bool:
        if isinstance(error, self.sdk.AndorNotSupportedError):
            return True
        return code_of(error) in codes.REFUSALS and function_of(error) != "GetStatus"

    def optional(self, function: str, *arguments: object) -> Any:
        """The answer of an SDK function, or None if this SDK lacks it or this head refuses it."""
        call = getattr(self.lib, function)
        with suppress(SettingRefusedError), self.asking_for(function):
            return None if call is None else call(*arguments)
        return None

    def call_unwrapped(self, function: str, *arguments: object) -> None:
        """Call an SDK function that pylablib declares, but whose return code it does not check."""
        call = getattr(self.lib.lib, function)
        code = codes.NOT_AVAILABLE if call is None else call(*arguments)
        if code != codes.SUCCESS:
            raise self.sdk.AndorSDK2LibError(function, code)

    def abort(self) -> None:
        """Returns once the head is idle. Until then it refuses every setting, the gain and shutter too."""
        try:
            # pylablib asks for the status first, and so sends no abort when that is a fault.
            self.lib.AbortAcquisition()
        except self.error as error:
            if code_of(error) != codes.IDLE:
                raise
        self.wait_until_idle()

    def wait_until_idle(self) -> None:
        deadline = time.monotonic() + IDLE_WAIT_S
        while self.lib.GetStatus() == codes.ACQUIRING:
            if time.monotonic() > deadline:
                raise link_lost(f"it is still busy {IDLE_WAIT_S:g} s after an abort")
            time.sleep(IDLE_POLL_S)

    def release(self) -> None:
        # pylablib forgets the camera even when the shutdown fails, so a second try is ours to send.
        shut_down = self.device.close if self.device.is_opened() else self.lib.ShutDown
        try:
            shut_down()
        except self.error as error:
            # A fault status makes pylablib raise too, but only after it has shut the SDK down.
            if function_of(error) == "ShutDown" and code_of(error) != codes.NOT_INITIALIZED:
                raise


def _checked_serial(serial: int | str | None) -> int | None:
    """The window gives text, which may be empty."""
    text = "" if serial is None else str(serial).strip()
    if text and not text.isdecimal():
        raise InputError(f"a serial number is digits only, such as 12345 for X-12345, not {serial!r}")
    return int(text) if text else None


def code_of(error: BaseException) -> int | None:
    return getattr(error, "code", None)


def function_of(error: BaseException) -> str | None:
    return getattr(error, "func", None)


def describe(error: BaseException) -> str:
    """As Andor's manual names it: `SetVSSpeed: DRV_P1INVALID, 20066`."""
    if isinstance(error, CameraError) and error.__cause__:
        error = error.__cause__
    if code_of(error) is None:
        return str(error) or type(error).__name__
    return f"{function_of(error)}: {getattr(error, 'name', '')}, {code_of(error)}"


def link_lost(cause: str) -> LinkLostError:
    return LinkLostError(f"the camera failed ({cause}): {CHECK_THE_CABLE}, then connect again")


def _connection_failure(error: Exception) -> CameraError:
    cause = describe(error)
    if code_of(error) in codes.NO_CAMERA:
        return NoCameraError(f"no Andor camera answered ({cause}): {CHECK_THE_CABLE}")
    if code_of(error) == codes.NOT_AVAILABLE and function_of(error) in ("Initialize", "GetCameraHandle"):
        return CameraInUseError(
            f"the camera is in use by another program ({cause}): close SOLIS, Micro-Manager "
            "or any other pairscope, then connect again"
        )
    return CameraError(f"the camera did not start ({cause}): switch it off and on, then connect again")
