"""A Micro-Manager camera behind the camera interface."""

import math
import os
from contextlib import suppress
from pathlib import Path

from pairscope.hardware.camera import Camera, FrameBlock
from pairscope.hardware.errors import CameraError, SettingRefusedError
from pairscope.hardware.micromanager.core import asking_for, one_line, open_core
from pairscope.hardware.micromanager.properties import Property, nearest_value, read_options
from pairscope.hardware.micromanager.protection import GainProperty, ShutterProperty, unprotected
from pairscope.hardware.micromanager.region import BINNING, SensorRegion
from pairscope.hardware.micromanager.sequence import CoreStream
from pairscope.hardware.safety import Steps, raise_if_unsafe, run_all
from pairscope.hardware.settings import CameraSettings, Capabilities, OptionValue

EXPOSURE = "Exposure"
EXPOSURE_RANGE_S = (1e-6, 3600.0)
DTYPES = {1: "uint8", 2: "uint16"}
SATURATED_SHARE, SATURATED_SHARE_WITH_GAIN = 0.98, 0.5
"""Of full scale. A gain register may be full long before the converter is."""
UNSEEN_LOSSES = "frames lost inside the camera or its adapter are counted only if its time stamps show a gap"


class MicroManagerCamera(Camera):
    """A configuration's default camera. It connects with a named gain at 0 and a named shutter closed."""

    def __init__(
        self,
        config: str | os.PathLike[str] | None = None,
        sdk_folder: str | os.PathLike[str] | None = None,
        gain_property: str | None = None,
        shutter_property: str | None = None,
    ) -> None:
        self._gain: GainProperty | None = None
        self._shutter: ShutterProperty | None = None
        self._stream: CoreStream | None = None
        self._closed = False
        self._core = open_core(Path(config) if config else None, Path(sdk_folder) if sdk_folder else None)
        try:
            with asking_for("to describe itself"):
                self._set_up(gain_property, shutter_property)
        except BaseException:
            with suppress(CameraError):
                self.close()
            raise

    def _set_up(self, gain_property: str | None, shutter_property: str | None) -> None:
        self._device = self._core.getCameraDevice()
        try:
            self._gain = GainProperty(self._core, gain_property) if gain_property else None
        finally:
            # A mistake in one name must not keep the other from being made safe.
            self._shutter = ShutterProperty(self._core, shutter_property) if shutter_property else None
        raise_if_unsafe(run_all(self._protective_steps(), one_line))
        self._region = SensorRegion(self._core)
        self._read_back()

    @property
    def capabilities(self) -> Capabilities:
        return self._capabilities

    @property
    def settings(self) -> CameraSettings:
        return self._settings

    def apply(self, settings: CameraSettings) -> CameraSettings:
        """What protects the sensor goes first and what exposes it last, so a refusal leaves gain 0."""
        settings = settings.checked()
        changes = self._changed_options(settings)
        self._discard_stream()
        try:
            with asking_for("these settings"):
                self._send(settings, changes)
        finally:
            with asking_for(None):
                self._read_back()
        return self._settings

    def _changed_options(self, settings: CameraSettings) -> dict[str, OptionValue]:
        offered = {option.name: option for option in self._capabilities.options}
        if unknown := settings.options.keys() - offered.keys():
            raise SettingRefusedError(
                f"this camera has no setting {min(unknown)!r}; it has {', '.join(offered)}"
            )
        return {
            name: nearest_value(offered[name], value)
            for name, value in settings.options.items()
            if value != self._settings.options[name]
        }

    def _send(self, wanted: CameraSettings, changes: dict[str, OptionValue]) -> None:
        try:
            if self._gain:
                self._gain.zero()
        finally:
            if self._shutter and not wanted.shutter_open:
                self._shutter.move(False)
        for name, value in changes.items():
            Property(self._core, self._device, name).write(value)
        if changes:
            self._region.survey()
        self._region.write(wanted.roi, wanted.binning)
        shortest_s, longest_s = self._exposure_range_s()
        with asking_for(f"an exposure of {wanted.exposure_s:g} s"):
            self._core.setExposure(min(max(wanted.exposure_s, shortest_s), longest_s) * 1000)
        self._check_pixel_type()
        if self._gain and wanted.em_gain > 0:
            self._gain.write(wanted.em_gain)
        elif self._gain:
            # Another amplifier may have brought a gain of its own.
            self._gain.zero()
        if self._shutter and wanted.shutter_open:
            self._shutter.move(True)

    def start(self) -> None:
        self._discard_stream()
        self._stream = None
        with asking_for("to start with these settings"):
            self._check_pixel_type()
            self._stream = CoreStream(self._core)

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

    def make_safe(self) -> None:
        try:
            raise_if_unsafe(run_all(self._protective_steps(), one_line))
        finally:
            with suppress(CameraError), asking_for(None):
                self._read_back()

    def close(self) -> None:
        if self._closed:
            return
        try:
            failures = run_all(self._protective_steps(), one_line)
        finally:
            with suppress(CameraError):
                self._discard_stream()
            self._closed = True
            unreleased = run_all({"release": self._core.unloadAllDevices}, one_line, patience_s=0)
        raise_if_unsafe(failures + unreleased)

    def _protective_steps(self) -> Steps:
        """An adapter may wait for a whole exposure before it stops, so that comes last."""
        gain, shutter = self._gain, self._shutter
        return {
            **({"shutter closed": lambda: shutter.move(False)} if shutter else {}),
            **({"gain 0": gain.zero} if gain else {}),
            "stop": self.stop,
        }

    def _discard_stream(self) -> None:
        if self._closed:
            raise CameraError("the camera is closed: connect again")
        if self._stream:
            with asking_for(None):
                self._stream.discard()

    def _check_pixel_type(self) -> None:
        if self._core.getBytesPerPixel() not in DTYPES or self._core.getNumberOfCameraChannels() != 1:
            raise SettingRefusedError("pairscope needs one grey image of 8 or 16 bits: change the PixelType")

    def _exposure_range_s(self) -> tuple[float, float]:
        core = self._core
        limits_ms = core.hasProperty(self._device, EXPOSURE) and Property(core, self._device, EXPOSURE).limits
        if not limits_ms:
            return EXPOSURE_RANGE_S
        return max(limits_ms[0] / 1000, EXPOSURE_RANGE_S[0]), limits_ms[1] / 1000

    def _read_back(self) -> None:
        core, gain, shutter = self._core, self._gain, self._shutter
        named = [each.property for each in (gain, shutter) if each]
        options = read_options(
            core, {EXPOSURE, BINNING, *(each.name for each in named if each.device == self._device)}
        )
        self._settings = CameraSettings(
            self._region.read(),
            exposure_s=core.getExposure() / 1000,
            em_gain=gain.read() if gain else 0,
            binning=self._region.binning(),
            shutter_open=shutter.is_open() if shutter else True,
            options={option.name: value for option, value in options.items()},
        )
        full_scale = 2 ** min(core.getImageBitDepth(), 8 * core.getBytesPerPixel()) - 1
        self._capabilities = Capabilities(
            name=f"{core.getDeviceLibrary(self._device)} {core.getDeviceName(self._device)} (Micro-Manager)",
            sensor_shape=self._region.sensor_shape,
            # Micro-Manager only knows the size of a pixel in a microscope's sample.
            pixel_size_um=None,
            dtype=DTYPES.get(core.getBytesPerPixel(), "uint16"),
            exposure_range_s=self._exposure_range_s(),
            em_gain_range=(0, gain.limits()[1]) if gain else None,
            binnings=self._region.binnings,
            has_shutter=shutter is not None,
            options=tuple(options),
            saturation_level=math.ceil(full_scale * (SATURATED_SHARE_WITH_GAIN if gain else SATURATED_SHARE)),
            sets_frame_rate=False,
            cautions=(*unprotected(gain is not None, shutter is not None), UNSEEN_LOSSES),
        )
