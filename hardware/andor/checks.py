"""Experiments that test what the driver assumes of the SDK's calls."""

import ctypes
import time
from dataclasses import replace

import numpy as np

from pairscope.hardware.andor.codes import Feature
from pairscope.hardware.andor.gain import NO_SCALE, SCALES
from pairscope.hardware.andor.probe import FEW_FRAMES, LONGEST_WAIT_S, Outcome, Probe
from pairscope.hardware.errors import SettingRefusedError
from pairscope.hardware.examination import AS_ASSUMED, DIFFERS, FAILED, NOTED, OPEN

STREAM_S = 1.0
DARK_EXPOSURES_S = (0.01, 0.1)
LIGHT_COUNTS = 20
"""A rise of the mean by more than this is light, or the dark charge of a sensor that is still warm."""


class DarkChecks:
    def __init__(self, probe: Probe) -> None:
        self._probe, self._camera = probe, probe.camera
        self._link, self._lib = probe.camera.link, probe.camera.link.lib
        self.by_topic = {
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

    def _zero_gain(self) -> Outcome:
        scale = str(self._camera.settings.options["em_gain_scale"])
        if scale == NO_SCALE:
            return DIFFERS, "neither the real nor the linear scale is accepted, so the driver gives no gain"
        self._lib.SetEMGainMode(SCALES[scale])
        limits = self._lib.GetEMGainRange()
        refusal = self._probe.error_of(self._lib.SetEMCCDGain, 0)
        gain = self._lib.GetEMCCDGain()
        reached = self._camera.apply(self._probe.small).em_gain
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
        self._camera.apply(replace(self._probe.small, exposure_s=exposure_s))
        return float(self._probe.frames(2)[-1].mean())

    def _ring_size(self) -> Outcome:
        sizes = []
        for settings in (self._probe.small, self._probe.whole):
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
            self._probe.pause(0)
            delivered += len(camera.read(10_000, 0.1) or ())
        camera.stop()
        while block := camera.read(10_000, 0):
            delivered += len(block)
        return NOTED if delivered else FAILED, (
            f"{camera.frames_taken} taken and {delivered} delivered in {elapsed_s:.2f} s, "
            f"where the frame period predicts {elapsed_s / camera.settings.frame_period_s:.0f}"
        )

    def _temperature(self) -> Outcome:
        self._probe.take(1)
        return NOTED, self._probe.error_of(
            self._lib.GetTemperatureF
        ) or f"readable: {self._lib.GetTemperatureF()[1]:.1f} °C"

    def _overwrite(self) -> Outcome:
        period_s = self._camera.apply(self._probe.whole).frame_period_s
        self._camera.start()
        frames = self._lib.GetSizeOfCircularBuffer() + FEW_FRAMES
        if frames * period_s > LONGEST_WAIT_S / 2:
            return OPEN, f"filling the ring would take {frames * period_s:.0f} s"
        self._probe.wait_for(frames)
        refusal = self._probe.error_of(self._read_frame, 1)
        if refusal:
            return AS_ASSUMED, refusal
        return DIFFERS, f"no error, and a valid range of {self._read_frame(1)}; the driver goes by the count"

    def _after_stop(self) -> Outcome:
        before = self._probe.take(FEW_FRAMES)
        self._camera.stop()
        after = self._link.device.get_acquisition_progress().frames_done
        refusal = self._probe.error_of(self._read_frame, self._camera.frames_taken)
        verdict = AS_ASSUMED if refusal is None and after >= before else DIFFERS
        return verdict, f"the count is {before} before and {after} after; reading is {refusal or 'possible'}"

    def _crop(self) -> Outcome:
        if Feature.ISOLATED_CROP not in self._camera.head.features:
            return NOTED, "not offered by this head"
        plain_s = self._camera.settings.frame_period_s
        try:
            cropped_s = self._camera.apply(self._probe.small.with_options(isolated_crop=True)).frame_period_s
            self._probe.take(FEW_FRAMES)
            readable = self._camera.read(FEW_FRAMES, LONGEST_WAIT_S) is not None
        except SettingRefusedError as error:
            return DIFFERS, f"with {self._probe.small.roi}, {error}"
        rates = f"{1 / cropped_s:.0f} frames/s against {1 / plain_s:.0f} without"
        if not readable:
            return DIFFERS, f"{rates}, but no frame could be read"
        return OPEN, f"{rates}. Only light can show that the crop lies where it should"

    def _time_stamps(self) -> Outcome:
        if not (self._link.has(Feature.TIME_STAMPS) and self._link.optional("SetMetaData", 1)):
            return NOTED, "not offered by this head"
        times_ns = (ctypes.c_ulonglong * FEW_FRAMES)()
        try:
            first = self._probe.take(FEW_FRAMES + 1) - FEW_FRAMES
            arguments = (first, first + FEW_FRAMES - 1, times_ns, FEW_FRAMES)
            refusal = self._probe.error_of(self._link.call_unwrapped, "GetRelativeImageTimes", *arguments)
        finally:
            self._camera.stop()
            self._lib.SetMetaData(0)
        step_ns = np.median(np.diff(np.array(times_ns, float)))
        period_ns = self._camera.settings.frame_period_s * 1e9
        return NOTED, refusal or f"steps of {step_ns:.0f} for a frame period of {period_ns:.0f} ns"

    def _orientation(self) -> Outcome:
        flips = self._link.optional("GetImageFlip")
        return OPEN, f"the SDK's flips are {flips}. Only an image can show that both amplifiers agree"

    def _read_frame(self, number_from_1: int) -> tuple[int, int]:
        """The range that the SDK calls valid."""
        rows, columns = self._camera.settings.frame_shape
        _, first, last = self._lib.GetImages16(number_from_1, number_from_1, rows * columns)
        return first, last
