"""A Micro-Manager camera behind the camera interface."""

import math
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pairscope.hardware.camera import Camera, FrameBlock, Temperature
from pairscope.hardware.errors import CameraError, SettingRefusedError
from pairscope.hardware.micromanager import cautions
from pairscope.hardware.micromanager.adapters import ADAPTERS, UNKNOWN
from pairscope.hardware.micromanager.cooling import Thermometer
from pairscope.hardware.micromanager.core import asking_for, one_line, open_core
from pairscope.hardware.micromanager.options import OptionSender, read_options
from pairscope.hardware.micromanager.properties import Property, read_all
from pairscope.hardware.micromanager.protection import Protection
from pairscope.hardware.micromanager.region import BINNING, SensorRegion
from pairscope.hardware.micromanager.saturation import checked_level, saturation_level_of
from pairscope.hardware.micromanager.sequence import CoreStream, exposure_in_stream_s, trial_start
from pairscope.hardware.safety import raise_if_unsafe, run_all
from pairscope.hardware.settings import CameraSettings, Capabilities, OptionValue

EXPOSURE, INTERVAL = "Exposure", "ActualInterval-ms"
EXPOSURE_RANGE_S = (1e-6, 3600.0)
SHORT_EXPOSURE_S = 0.1
"""An adapter may wait for a whole exposure before it stops. The sensor's protection can wait so long."""
DTYPES = {1: "uint8", 2: "uint16"}


class MicroManagerCamera(Camera):
    """A configuration's default camera. It connects with its gain at 0 and its shutter closed, if known."""

    def __init__(
        self,
        config: str | os.PathLike[str] | None = None,
        sdk_folder: str | os.PathLike[str] | None = None,
        gain_property: str | None = None,
        shutter_property: str | None = None,
        saturation_level: int | str | None = None,
    ) -> None:
        self._chosen_level = checked_level(saturation_level)
        self._stream: CoreStream | None = None
        self._closed, self._exposure_s = False, 0.0
        self._remarks: list[str] = []
        """On the last request."""
        self._core = open_core(Path(config) if config else None, Path(sdk_folder) if sdk_folder else None)
        try:
            with asking_for("to describe itself"):
                self._set_up(gain_property, shutter_property)
        except BaseException:
            with suppress(CameraError):
                self.close()
            raise

    def _set_up(self, gain_property: str | None, shutter_property: str | None) -> None:
        core, self._device = self._core, self._core.getCameraDevice()
        self.library: str = core.getDeviceLibrary(self._device)
        self.interface_version: str = core.getAPIVersionInfo()
        self.adapter = ADAPTERS.get(self.library, UNKNOWN)
        self._thermometer = Thermometer(core, self.adapter)
        self.protection = Protection(core, self.adapter)
        self.protection.add_named(gain_property, shutter_property)
        raise_if_unsafe(self._protect())
        for name, value in self.adapter.held.items():
            if core.hasProperty(self._device, name):
                Property(core, self._device, name).write(value)
        self._region = SensorRegion(core)
        self._first_exposure_s = self._exposure_s = core.getExposure() / 1000
        # The operator must be able to connect, and then mend what keeps the camera from starting.
        with suppress(SettingRefusedError):
            self._try_settings()
        self._thermometer.read()
        self._read_back()

    @property
    def capabilities(self) -> Capabilities:
        stream, offers = self._stream, self._capabilities
        if stream.numbered_by_camera if stream else self.adapter.frame_number:
            losses = []
        else:
            losses = [
                cautions.UNCOUNTED_LOSSES if stream and stream.gaps.was_blind else cautions.UNSEEN_LOSSES
            ]
        return replace(offers, cautions=(*offers.cautions, *self._remarks, *losses, *self.adapter.cautions))

    @property
    def settings(self) -> CameraSettings:
        return self._settings

    @property
    def first_request(self) -> CameraSettings:
        """A whole sensor's readout may lengthen the exposure, and a small region must not inherit that."""
        return replace(self._settings, exposure_s=self._first_exposure_s)

    def description(self) -> dict[str, Any]:
        return {**super().description(), "properties": dict(self._readings)}

    def apply(self, settings: CameraSettings) -> CameraSettings:
        """What protects the sensor goes first and what exposes it last, so a refusal leaves gain 0."""
        settings = settings.checked()
        self._check_open()
        with asking_for(None):
            options = self._sendable(settings)
        self._discard_stream()
        try:
            with asking_for("these settings"):
                self._send(settings, OptionSender(self._core, self._settings.options, options))
        except SettingRefusedError:
            with suppress(CameraError), asking_for(None):
                self._exposure_s = self._core.getExposure() / 1000
                self._lower(settings)
                self.protection.commit()
            raise
        finally:
            with asking_for(None):
                self._read_back()
        return self._settings

    def _sendable(self, settings: CameraSettings) -> dict[str, OptionValue]:
        """Profiles may hold properties that the driver now sets itself, and those must still load."""
        hidden = self._hidden()
        if unknown := [name for name in settings.options if not self._core.hasProperty(self._device, name)]:
            raise SettingRefusedError(
                f"this camera has no setting {min(unknown)!r}; it has {', '.join(self._settings.options)}"
            )
        self._remarks = [
            f"{name} was not sent: pairscope sets it as {role}"
            for name, role in self.protection.managed.items()
            if name in settings.options
        ]
        return {name: value for name, value in settings.options.items() if name not in hidden}

    def _send(self, wanted: CameraSettings, options: OptionSender) -> None:
        self._lower(wanted)
        if options.send_all():
            self._region.survey()
        self._send_region_and_exposure(wanted)
        if options.send_changes():
            self._send_region_and_exposure(wanted)
        self._check_pixel_type()
        # Another amplifier may have brought a gain of its own.
        self._lower(wanted)
        self._try_settings()
        if self.protection.gain and wanted.em_gain > 0:
            self.protection.gain.write(wanted.em_gain)
        if wanted.shutter_open:
            self.protection.move_shutters(True)

    def _lower(self, wanted: CameraSettings) -> None:
        try:
            if self.protection.gain:
                self.protection.gain.zero()
        finally:
            if not wanted.shutter_open:
                self.protection.move_shutters(False)

    def _send_region_and_exposure(self, wanted: CameraSettings) -> None:
        self._region.write(wanted.roi, wanted.binning)
        shortest_s, longest_s = self._exposure_range_s()
        with asking_for(f"an exposure of {wanted.exposure_s:g} s"):
            self._core.setExposure(min(max(wanted.exposure_s, shortest_s), longest_s) * 1000)

    def _try_settings(self) -> None:
        """Only a start sends some settings and shows the true exposure. It must not meet gain and light."""
        protection = self.protection
        unguarded = not protection.guards_gain or any(gain.read() for gain in protection.other_gains)
        self._exposure_s = self._core.getExposure() / 1000
        if not (unguarded and protection.lets_light_in):
            with asking_for("to start with these settings"):
                self._exposure_s = trial_start(self._core, self.adapter)
            protection.confirm()

    def start(self) -> None:
        self._check_open()
        self._discard_stream()
        self._stream = None
        with asking_for("to start with these settings"):
            self._check_pixel_type()
            self.temperature()
            self._stream = CoreStream(self._core, self.adapter)
            exposure_s = exposure_in_stream_s(self._core, self.adapter)
        if exposure_s and not math.isclose(exposure_s, self._exposure_s, rel_tol=1e-3):
            self._remarks = [
                f"the camera changed the exposure to {exposure_s * 1000:.5g} ms when it started: "
                "ask for that, or runs will store the wrong one"
            ]

    def read(self, max_frames: int, timeout_s: float) -> FrameBlock | None:
        with asking_for(None):
            return self._stream.read(max_frames, timeout_s) if self._stream else None

    def stop(self) -> None:
        if self._stream and not self._closed:
            with asking_for(None):
                self._stream.stop()

    @property
    def frames_taken(self) -> int:
        return self._stream.frames_taken if self._stream else 0

    @property
    def frame_period_s(self) -> float | None:
        """Of the last stream, if its time stamps showed one."""
        return self._stream.gaps.period_s if self._stream else None

    def temperature(self) -> Temperature | None:
        if self._closed or (self._stream and self._stream.running):
            return self._thermometer.last()
        with asking_for(None):
            if reading := self._thermometer.read():
                self._readings[self.adapter.temperature] = f"{reading.celsius:g}"
        return reading

    def make_safe(self) -> None:
        if self._closed:
            return
        try:
            raise_if_unsafe(self._protect())
        finally:
            with suppress(CameraError), asking_for(None):
                self._read_back()

    def close(self) -> None:
        if self._closed:
            return
        try:
            failures = self._protect() if hasattr(self, "protection") else []
        finally:
            self._closed = True
            unreleased = run_all({"release": self._core.unloadAllDevices}, one_line, patience_s=0)
        raise_if_unsafe(failures + unreleased)

    def _protect(self) -> list[str]:
        # An adapter may go on streaming with the new gain, and those frames belong to no measurement.
        if self._stream:
            self._stream.abandon()
        stops_soon = self._exposure_s <= SHORT_EXPOSURE_S
        return self.protection.make_safe(self.stop, self._thermometer.read, stops_soon)

    def _check_open(self) -> None:
        if self._closed:
            raise CameraError("the camera is closed: connect again")

    def _discard_stream(self) -> None:
        self.stop()
        if self._stream:
            self._stream.abandon()

    def _check_pixel_type(self) -> None:
        if self._core.getBytesPerPixel() not in DTYPES or self._core.getNumberOfCameraChannels() != 1:
            raise SettingRefusedError("pairscope needs one grey image of 8 or 16 bits: change the PixelType")

    def _exposure_range_s(self) -> tuple[float, float]:
        core = self._core
        limits_ms = core.hasProperty(self._device, EXPOSURE) and Property(core, self._device, EXPOSURE).limits
        if not limits_ms:
            return EXPOSURE_RANGE_S
        return max(limits_ms[0] / 1000, EXPOSURE_RANGE_S[0]), limits_ms[1] / 1000

    def _set_by_us(self) -> set[str]:
        return {EXPOSURE, *[BINNING] * self._region.owns_binning, *self.protection.managed}

    def _hidden(self) -> set[str]:
        """The properties that are no options. Some adapters let one write what are only readings."""
        adapter = self.adapter
        readings = (INTERVAL, adapter.temperature, adapter.cooler_state)
        return {*self._set_by_us(), *adapter.held, *adapter.duplicates, *readings}

    def _read_back(self) -> None:
        core, protection, gain = self._core, self.protection, self.protection.gain
        options = read_options(core, self._hidden())
        self._settings = CameraSettings(
            self._region.read(),
            exposure_s=self._exposure_s,
            em_gain=gain.read() if gain else 0,
            binning=self._region.binning(),
            shutter_open=protection.is_open,
            options={option.name: value for option, value in options.items()},
        )
        self._readings = read_all(core, {*self._set_by_us(), *self._settings.options})
        full_scale = 2 ** min(core.getImageBitDepth(), 8 * core.getBytesPerPixel()) - 1
        level, doubts = saturation_level_of(
            full_scale, self._chosen_level, self._settings.em_gain if gain else None, self.adapter.known
        )
        self._capabilities = Capabilities(
            name=f"{self.library} {core.getDeviceName(self._device)} (Micro-Manager)",
            sensor_shape=self._region.sensor_shape,
            # Micro-Manager only knows the size of a pixel in a microscope's sample.
            pixel_size_um=None,
            dtype=DTYPES.get(core.getBytesPerPixel(), "uint16"),
            exposure_range_s=self._exposure_range_s(),
            em_gain_range=(0, gain.limits()[1]) if gain else None,
            binnings=self._region.binnings,
            has_shutter=bool(protection.shutters),
            options=tuple(options),
            saturation_level=level,
            sets_frame_rate=False,
            cautions=(
                *cautions.unprotected(core, protection),
                *protection.remarks,
                *doubts,
                *cautions.mixing(cautions.filters_on(self.adapter, self._settings.options)),
            ),
        )
