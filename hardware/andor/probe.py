"""Running experiments on a real camera, all with the shutter closed.

No frame is taken with EM gain, so a shutter that fails to close does no harm.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from pairscope.hardware.andor.camera import AndorCamera
from pairscope.hardware.andor.link import describe
from pairscope.hardware.errors import CameraError, LinkLostError
from pairscope.hardware.examination import FAILED, Finding
from pairscope.hardware.settings import Roi
from pairscope.processing.common.arrays import Frames

SMALL_SIDE_PX = 64
FEW_FRAMES = 8
LONGEST_WAIT_S = 20.0

Outcome = tuple[str, str]
"""A verdict, and what was seen."""


class _NoFramesError(CameraError):
    """Every further experiment would wait in vain too."""


class Probe:
    """`pause(seconds)` does all the waiting, and may raise to end the experiments early."""

    def __init__(self, camera: AndorCamera, pause: Callable[[float], None]) -> None:
        self.camera, self.pause = camera, pause
        self.whole = replace(camera.settings, exposure_s=0, frame_period_s=0, em_gain=0, shutter_open=False)
        shape = camera.head.sensor_shape
        self.small = replace(self.whole, roi=Roi.centred((SMALL_SIDE_PX,) * 2, shape).fitted(shape, 1))

    def run(self, checks: Mapping[str, Callable[[], Outcome]]) -> Iterator[Finding]:
        """Each check starts from a small region."""
        for topic, check in checks.items():
            self.pause(0)
            try:
                with self.camera.link.asking_for("a step of this check"):
                    self.camera.apply(self.small)
                    outcome = check()
            except CameraError as error:
                yield Finding(topic, FAILED, str(error))
                if isinstance(error, LinkLostError | _NoFramesError):
                    return
            else:
                yield Finding(topic, *outcome)

    def take(self, frames: int) -> int:
        self.camera.start()
        return self.wait_for(frames)

    def frames(self, count: int) -> Frames:
        self.take(count)
        block = self.camera.read(count, LONGEST_WAIT_S)
        if block is None:
            raise CameraError("frames were taken, but none could be read")
        return block.frames

    def wait_for(self, frames: int) -> int:
        deadline = time.perf_counter() + LONGEST_WAIT_S
        while (taken := self.camera.frames_taken) < frames:
            self.camera.link.device.get_status()
            if time.perf_counter() > deadline:
                kind = CameraError if taken else _NoFramesError
                raise kind(f"only {taken} of {frames} frames came in {LONGEST_WAIT_S:g} s")
            self.pause(0.005)
        return taken

    def error_of(self, call: Callable[..., Any], *arguments: object) -> str | None:
        try:
            call(*arguments)
        except self.camera.link.error as error:
            return f"refused ({describe(error)})"
        return None
