"""What `doctor` checks of a Micro-Manager camera: with the gain at 0, and any shutter closed."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pairscope.hardware.camera import FrameBlock
from pairscope.hardware.errors import CameraError, LinkLostError
from pairscope.hardware.examination import AS_ASSUMED, DIFFERS, FAILED, NOTED, OPEN, Examination, Finding
from pairscope.hardware.micromanager import cautions
from pairscope.hardware.micromanager.camera import MicroManagerCamera
from pairscope.hardware.settings import Roi

SIDE_PX, EXPOSURE_S = 64, 0.005
FRAMES, LONGEST_WAIT_S = 100, 20.0
NO_FRAMES = OPEN, "not checked: it needs frames"

Outcome = tuple[str, str]


def examine(found: Examination, pause: Callable[[float], None], **arguments: Any) -> None:
    pause(0)
    with MicroManagerCamera(**arguments) as camera:
        offers, temperature = camera.capabilities, camera.temperature()
        found.sdk = {"library": camera.library, "version": camera.interface_version}
        found.camera = {
            "name": offers.name,
            "sensor_shape": offers.sensor_shape,
            "temperature": temperature and f"{temperature.celsius:.1f} °C, {temperature.state}",
            "em_gain_range": offers.em_gain_range,
            "has_shutter": offers.has_shutter,
            "saturation_level": offers.saturation_level,
            **{option.name: option.choices or option.limits for option in offers.options},
        }
        for topic, check in _Checks(camera, pause).by_topic.items():
            pause(0)
            try:
                found.findings.append(Finding(topic, *check()))
            except CameraError as error:
                found.findings.append(Finding(topic, FAILED, str(error)))
                if isinstance(error, LinkLostError):
                    return


class _Checks:
    def __init__(self, camera: MicroManagerCamera, pause: Callable[[float], None]) -> None:
        self._camera, self._pause = camera, pause
        self._blocks: list[FrameBlock] = []
        self.by_topic: dict[str, Callable[[], Outcome]] = {
            "adapter": self.adapter,
            "gain 0": self.gain,
            "shutter call": self.shutter,
            "temperature": self.temperature,
            "filters": self.filters,
            "stream": self.stream,
            "live frames": self.live_frames,
            "lost frames": self.lost_frames,
            "making safe": self.making_safe,
            "trigger": lambda: (OPEN, "not checked: send pulses, and see that each gives one frame"),
            "ceiling": self.ceiling,
        }

    def adapter(self) -> Outcome:
        if self._camera.adapter.known:
            return AS_ASSUMED, f"pairscope knows the names that {self._camera.library} uses"
        return NOTED, f"pairscope does not know {self._camera.library}, and relies on the names that you give"

    def gain(self) -> Outcome:
        protection = self._camera.protection
        if protection.gain:
            return OPEN, (
                f"{protection.gain.property.name} was set to its lowest and reads so. Not checked: "
                "with dim light, see that the signal follows the gain"
            )
        if protection.guards_gain:
            return NOTED, "this camera has no EM gain"
        return OPEN, f"not checked: {self._cautions_on('gain')}"

    def shutter(self) -> Outcome:
        if shutters := self._camera.protection.shutters:
            return OPEN, (
                f"{' and '.join(each.name for each in shutters)} took the command to close. Not checked: "
                "with dim light and gain 0, see that a shutter is fitted, and opens and closes"
            )
        return OPEN, f"not checked: {self._cautions_on('shutter')}"

    def temperature(self) -> Outcome:
        if reading := self._camera.temperature():
            return NOTED, f"{reading.celsius:.1f} °C. It is not read during a stream"
        return OPEN, "not checked: pairscope knows no property for it, so record will not wait for the cooler"

    def filters(self) -> Outcome:
        camera = self._camera
        if on := cautions.filters_on(camera.adapter, camera.settings.options):
            return DIFFERS, next(cautions.mixing(on))
        if camera.adapter.known:
            return AS_ASSUMED, "no filter that mixes pixels is on"
        return OPEN, "not checked beyond their names: look through the properties for one that mixes pixels"

    def stream(self) -> Outcome:
        camera = self._camera
        if not (camera.protection.guards_gain or camera.protection.shutters):
            return OPEN, "not checked: no frame is taken while the gain may be up. Name a gain or a shutter"
        roi = Roi.centred((SIDE_PX,) * 2, camera.capabilities.sensor_shape)
        camera.apply(replace(camera.settings, roi=roi, exposure_s=EXPOSURE_S, em_gain=0, shutter_open=False))
        camera.start()
        deadline = time.perf_counter() + LONGEST_WAIT_S
        try:
            while (count := sum(map(len, self._blocks))) < FRAMES and time.perf_counter() < deadline:
                self._pause(0)
                self._blocks += filter(None, [camera.read(FRAMES, 0.05)])
        finally:
            camera.stop()
        if count < 2:
            self._blocks = []
            return FAILED, f"{count} frames came in {LONGEST_WAIT_S:g} s: is the trigger internal?"
        span_s = self._blocks[-1].times_s[-1] - self._blocks[0].times_s[0]
        return AS_ASSUMED, (
            f"{count} frames in {span_s:.2f} s. Asked for {EXPOSURE_S * 1000:g} ms, "
            f"it exposes for {camera.settings.exposure_s * 1000:.5g} ms"
        )

    def live_frames(self) -> Outcome:
        if not self._blocks:
            return NO_FRAMES
        frames = np.concatenate([block.frames for block in self._blocks])
        if (frames == frames[0]).all():
            return FAILED, "every frame is the same"
        stuck = np.count_nonzero(frames.min(axis=0) >= (self._camera.capabilities.saturation_level or np.inf))
        return (
            AS_ASSUMED,
            f"the noise is {frames.std(axis=0).mean():.1f} counts; {stuck} pixels stay saturated",
        )

    def lost_frames(self) -> Outcome:
        if not self._blocks:
            return NO_FRAMES
        lost = int(self._blocks[-1].numbers[-1]) + 1 - sum(map(len, self._blocks))
        if cautions.UNSEEN_LOSSES in (said := self._camera.capabilities.cautions):
            if period_s := self._camera.frame_period_s:
                return NOTED, f"{lost} lost, by time stamps that are {period_s * 1000:.3g} ms apart"
        elif cautions.UNCOUNTED_LOSSES not in said:
            return AS_ASSUMED, f"{lost} lost, by the camera's own frame numbers"
        return OPEN, f"not checked: {cautions.UNCOUNTED_LOSSES}"

    def making_safe(self) -> Outcome:
        if not (self._camera.protection.gain or self._camera.protection.shutters):
            return OPEN, "not checked: pairscope can only stop this camera"
        if self._blocks:
            self._camera.start()
        began = time.perf_counter()
        self._camera.make_safe()
        return NOTED, f"it takes {time.perf_counter() - began:.2f} s"

    def ceiling(self) -> Outcome:
        return OPEN, (
            f"the guard acts from {self._camera.capabilities.saturation_level} counts at gain 0. "
            "Not checked, and do not try: it would harm the sensor"
        )

    def _cautions_on(self, word: str) -> str:
        return "; ".join(each for each in self._camera.capabilities.cautions if word in each)
