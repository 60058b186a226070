"""Experiments that test the driver's assumptions on a real camera, all with the shutter closed.

No frame is taken with EM gain, so a shutter that fails to close does no harm.
"""

import ctypes
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pairscope.hardware.andor.camera import AndorCamera
from pairscope.hardware.andor.codes import Feature
from pairscope.hardware.andor.gain import NO_SCALE, SCALES
from pairscope.hardware.andor.link import describe
from pairscope.hardware.errors import CameraError, LinkLostError, SettingRefusedError
from pairscope.hardware.settings import Roi

AS_ASSUMED, DIFFERS, NOTED, OPEN, FAILED = "as assumed", "differs", "noted", "open", "failed"
SMALL_SIDE_PX = 64
FEW_FRAMES = 8
STREAM_S = 1.0
LONGEST_WAIT_S = 20.0
DARK_EXPOSURES_S = (0.01, 0.1)
LIGHT_COUNTS = 20
"""A rise of the mean by more than this is light, or the dark charge of a sensor that is still warm."""

Outcome = tuple[str, str]


class Finding(NamedTuple):
    topic: str
    verdict: str
    detail: str


class DarkChecks:
    """`pause(seconds)` does all the waiting, and may raise to end the checks early."""

    def __init__(self, camera: AndorCamera, pause: Callable[[float], None]) -> None:
        self._camera, self._pause = camera, pause
        self._link, self._lib = camera.link, camera.link.lib
        self._whole = replace(camera.settings, exposure_s=0, frame_period_s=0, em_gain=0, shutter_open=False)
        shape = camera.head.sensor_shape
        top, left = ((side - SMALL_SIDE_PX) // 2 for side in shape)
        self._small = replace(self._whole, roi=Roi(top, left, SMALL_SIDE_PX, SMALL_SIDE_PX).fitted(shape, 1))

    def run(self) -> Iterator[Finding]:
        checks = {
            "gain 0": self._zero_gain,
            "shutter call": self._shutter,
            "ring size": self._ring_size,
            "stream": self._stream,
            "temperature in a stream": self._temperature,
            "overwritten frame": self._overwrite,
            "reading after a stop": self._after_stop,
            "isolated crop": self._crop,
            "time stamps": self._time_stamps,
            "orientation": self._orientation,
        }
        for topic, check in checks.items():
            self._pause(0)
            try:
                with self._link.asking_for("a step of this check"):
                    self._camera.apply(self._small)
                    outcome = check()
            except CameraError as error:
                yield Finding(topic, FAILED, str(error))
                if isinstance(error, LinkLostError):
                    return
            else:
                yield Finding(topic, *outcome)

    def _zero_gain(self) -> Outcome:
        scale = str(self._camera.settings.options["em_gain_scale"])
        if scale == NO_SCALE:
            return DIFFERS, "neither the real nor the linear scale is accepted, so the driver gives no gain"
        self._lib.SetEMGainMode(SCALES[scale])
        limits = self._lib.GetEMGainRange()
        refusal = self._error_of(self._lib.SetEMCCDGain, 0)
        gain = self._lib.GetEMCCDGain()
        reached = self._camera.apply(self._small).em_gain
        return AS_ASSUMED if refusal is None and gain <= 1 else DIFFERS, (
            f"{scale} scale, range {limits}; 0 is {refusal or 'accepted'} and reads back as {gain}; "
            f"the driver reaches {reached}"
        )

    def _shutter(self) -> Outcome:
        if not self._camera.capabilities.has_shutter:
            return DIFFERS, "this head has no shutter control: cap it for dark frames"
        call = "SetShutterEx" if self._link.has(Feature.TWO_SHUTTERS) else "SetShutter"
        built_in = self._link.optional("IsInternalMechanicalShutter")
        short, long = (self._mean_counts(exposure_s) for exposure_s in DARK_EXPOSURES_S)
        seen = f"{call} accepted; built-in shutter: {built_in}; mean {short:.1f}, then {long:.1f} counts"
        if built_in == 0:
            return DIFFERS, f"{seen}. Without an external shutter, 'closed' blocks no light"
        if long - short > LIGHT_COUNTS:
            return DIFFERS, f"{seen} at a longer exposure: light gets in, or the sensor is still warm"
        return OPEN, f"{seen} at a longer exposure. Only light can show that it opens and closes"

    def _mean_counts(self, exposure_s: float) -> float:
        self._camera.apply(replace(self._small, exposure_s=exposure_s))
        self._take(2)
        block = self._camera.read(2, LONGEST_WAIT_S)
        if block is None:
            raise CameraError("frames were taken, but none could be read")
        return float(block.frames[-1].mean())

    def _ring_size(self) -> Outcome:
        sizes = []
        for settings in (self._small, self._whole):
            applied = self._camera.apply(settings)
            self._camera.start()
            ring = self._lib.GetSizeOfCircularBuffer()
            rows, columns = applied.frame_shape
            sizes.append(f"{ring} frames ({ring * applied.frame_period_s:.3g} s) at {rows} × {columns}")
        return NOTED, "; ".join(sizes)

    def _stream(self) -> Outcome:
        camera, delivered = self._camera, 0
        camera.start()
        started_at = time.perf_counter()
        while (elapsed_s := time.perf_counter() - started_at) < STREAM_S:
            self._pause(0)
            delivered += len(camera.read(10_000, 0.1) or ())
        camera.stop()
        while block := camera.read(10_000, 0):
            delivered += len(block)
        return NOTED if delivered else FAILED, (
            f"{camera.frames_taken} taken and {delivered} delivered in {elapsed_s:.2f} s, "
            f"where the frame period predicts {elapsed_s / camera.settings.frame_period_s:.0f}"
        )

    def _temperature(self) -> Outcome:
        self._take(1)
        return NOTED, self._error_of(self._lib.GetTemperatureF) or "readable"

    def _overwrite(self) -> Outcome:
        period_s = self._camera.apply(self._whole).frame_period_s
        self._camera.start()
        frames = self._lib.GetSizeOfCircularBuffer() + FEW_FRAMES
        if frames * period_s > LONGEST_WAIT_S / 2:
            return OPEN, f"filling the ring would take {frames * period_s:.0f} s"
        self._wait_for(frames)
        refusal = self._error_of(self._read_frame, 1)
        if refusal:
            return AS_ASSUMED, refusal
        return DIFFERS, f"no error, and a valid range of {self._read_frame(1)}; the driver goes by the count"

    def _after_stop(self) -> Outcome:
        before = self._take(FEW_FRAMES)
        self._camera.stop()
        after = self._link.device.get_acquisition_progress().frames_done
        refusal = self._error_of(self._read_frame, self._camera.frames_taken)
        verdict = AS_ASSUMED if refusal is None and after >= before else DIFFERS
        return verdict, f"the count is {before} before and {after} after; reading is {refusal or 'possible'}"

    def _crop(self) -> Outcome:
        if Feature.ISOLATED_CROP not in self._camera.head.features:
            return NOTED, "not offered by this head"
        plain_s = self._camera.settings.frame_period_s
        try:
            cropped_s = self._camera.apply(self._small.with_options(isolated_crop=True)).frame_period_s
            self._take(FEW_FRAMES)
            readable = self._camera.read(FEW_FRAMES, LONGEST_WAIT_S) is not None
        except SettingRefusedError as error:
            return DIFFERS, f"with {self._small.roi}, {error}"
        rates = f"{1 / cropped_s:.0f} frames/s against {1 / plain_s:.0f} without"
        if not readable:
            return DIFFERS, f"{rates}, but no frame could be read"
        return OPEN, f"{rates}. Only light can show that the crop lies where it should"

    def _time_stamps(self) -> Outcome:
        if not (self._link.has(Feature.TIME_STAMPS) and self._link.optional("SetMetaData", 1)):
            return NOTED, "not offered by this head"
        times_ns = (ctypes.c_ulonglong * FEW_FRAMES)()
        try:
            first = self._take(FEW_FRAMES + 1) - FEW_FRAMES
            arguments = (first, first + FEW_FRAMES - 1, times_ns, FEW_FRAMES)
            refusal = self._error_of(self._link.call_unwrapped, "GetRelativeImageTimes", *arguments)
        finally:
            self._camera.stop()
            self._lib.SetMetaData(0)
        step_ns = np.median(np.diff(np.array(times_ns, float)))
        period_ns = self._camera.settings.frame_period_s * 1e9
        return NOTED, refusal or f"steps of {step_ns:.0f} for a frame period of {period_ns:.0f} ns"

    def _orientation(self) -> Outcome:
        flips = self._link.optional("GetImageFlip")
        return OPEN, f"the SDK's flips are {flips}. Only an image can show which way up the frames are"

    def _take(self, frames: int) -> int:
        self._camera.start()
        return self._wait_for(frames)

    def _wait_for(self, frames: int) -> int:
        deadline = time.perf_counter() + LONGEST_WAIT_S
        while (taken := self._camera.frames_taken) < frames:
            self._link.device.get_status()
            if time.perf_counter() > deadline:
                raise CameraError(f"only {taken} of {frames} frames came in {LONGEST_WAIT_S:g} s")
            self._pause(0.005)
        return taken

    def _read_frame(self, number_from_1: int) -> tuple[int, int]:
        """The range that the SDK calls valid."""
        rows, columns = self._camera.settings.frame_shape
        _, first, last = self._lib.GetImages16(number_from_1, number_from_1, rows * columns)
        return first, last

    def _error_of(self, call: Callable[..., Any], *arguments: object) -> str | None:
        try:
            call(*arguments)
        except self._link.error as error:
            return f"refused ({describe(error)})"
        return None
