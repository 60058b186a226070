"""The iXon behind the camera interface."""

import atexit
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

from pairscope.hardware.andor.cautions import cautions
from pairscope.hardware.andor.codes import Feature
from pairscope.hardware.andor.controls import Controls
from pairscope.hardware.andor.head import read_head
from pairscope.hardware.andor.link import Link, describe
from pairscope.hardware.andor.nearest import nearest_mode, nearest_settings
from pairscope.hardware.andor.options import build_options, start_values
from pairscope.hardware.andor.profile import START_EXPOSURE_S
from pairscope.hardware.andor.stream import Stream
from pairscope.hardware.camera import Camera, FrameBlock, Temperature
from pairscope.hardware.errors import CameraError, CameraInUseError, LinkLostError
from pairscope.hardware.safety import raise_if_unsafe, run_all
from pairscope.hardware.settings import CameraSettings, Capabilities

CLOSE_WAIT_S = 5.0
"""How long closing waits for another thread's call, which may be stuck in the SDK."""


class AndorCamera(Camera):
    """Connects on construction, which takes seconds, to gain 0, shutter closed, fan full and cooling on.

    After a `LinkLostError` the sensor is already protected as far as the camera still listens,
    and only `close`, `stop` and the properties are of use.
    """

    held: ClassVar["AndorCamera | None"] = None
    """The one camera that this process has open."""
    _connecting = threading.Lock()

    def __init__(self, sdk_folder: Path | None = None, serial: int | str | None = None) -> None:
        """Without a serial number, it takes the first camera that is free."""
        self._lock = threading.RLock()
        self._stream: Stream | None = None
        self._fault: LinkLostError | None = None
        self._controls: Controls
        self._closed = self._reading = False
        with self._connecting:
            self._replace_held()
            self.link = Link(sdk_folder, serial)
            AndorCamera.held = self
        atexit.register(self._close_at_exit)
        try:
            self._set_up()
        except BaseException:
            with suppress(CameraError):
                self.close()
            raise

    def _replace_held(self) -> None:
        if self.held is None:
            return
        if self.held._fault is None:
            raise CameraInUseError("this program already has an Andor camera open: disconnect that first")
        with suppress(CameraError):
            self.held.close()

    def _set_up(self) -> None:
        with self.link.asking_for("to describe itself"):
            self.head = read_head(self.link)
            self._controls = Controls(self.link, self.head)
        self._options = build_options(self.head, self._controls.gain.scale)
        values = start_values(self.head, self._options)
        self.apply(replace(self.first_request, shutter_open=False, options=values))
        self.temperature()

    @property
    def capabilities(self) -> Capabilities:
        head = self.head
        return Capabilities(
            name=head.name,
            sensor_shape=head.sensor_shape,
            pixel_size_um=head.pixel_size_um,
            exposure_range_s=head.exposure_range_s,
            em_gain_range=(0, self._controls.gain.highest),
            binnings=head.binnings,
            has_shutter=bool(head.features & {Feature.SHUTTER, Feature.TWO_SHUTTERS}),
            options=self._options,
            saturation_level=nearest_mode(self.settings.options, head).saturation_level,
            cautions=tuple(cautions(self.settings, head)),
        )

    @property
    def settings(self) -> CameraSettings:
        return self._controls.settings

    @property
    def first_request(self) -> CameraSettings:
        """A whole sensor's readout lengthens both times, and a small region must not inherit that."""
        return replace(self.settings, exposure_s=START_EXPOSURE_S, frame_period_s=0.0)

    def apply(self, settings: CameraSettings) -> CameraSettings:
        """Any gain up to 1000 is set as asked: agreeing to one above 300 is the caller's business."""
        with self._talking("to stop"):
            self._discard_stream()
            self._controls.send(nearest_settings(settings, self.settings.options, self.head, self._options))
            return self.settings

    def start(self) -> None:
        with self._talking("to start with these settings"):
            self._discard_stream()
            self._stream = None
            # The last reading for a while, on a head that gives none during a stream.
            self._controls.cooling.temperature()
            self._controls.gain.refresh()
            try:
                self._stream = Stream(self.link, self.settings)
            except BaseException:
                self.link.abort()
                raise
            self._reading = True

    def read(self, max_frames: int, timeout_s: float) -> FrameBlock | None:
        with self._lock:
            if self._stream is None:
                return None
            if not self._reading:
                return self._stream.read(max_frames, timeout_s)
            with self._talking(None):
                return self._stream.read(max_frames, timeout_s)

    def stop(self) -> None:
        with self._lock:
            self._reading = False
            if self._stream is not None and self._stream.running:
                with self._talking(None):
                    self._stream.stop()

    @property
    def frames_taken(self) -> int:
        with self._lock:
            return 0 if self._stream is None else self._stream.frames_taken

    @property
    def frames_under_way(self) -> int:
        return super().frames_under_way + (self._stream.uncounted if self._stream else 0)

    def temperature(self) -> Temperature | None:
        with self._talking("to report its temperature"):
            return self._controls.cooling.temperature()

    def make_safe(self) -> None:
        with self._lock:
            self._reading = False
            if not self._closed:
                raise_if_unsafe(self._protect())

    def close(self) -> None:
        """Tries every step, then raises one `CameraError` that names those that failed."""
        locked = self._lock.acquire(timeout=CLOSE_WAIT_S)
        try:
            if not self._closed:
                self._close()
        finally:
            if locked:
                self._lock.release()

    def _close(self) -> None:
        self._reading = False
        failures: list[str] = []
        last_steps: dict[str, Callable[[], object]] = {}
        if hasattr(self, "_controls"):
            last_steps["cooler policy"] = lambda: self._controls.cooling.leave(self.settings.options)
        try:
            failures += self._protect()
        finally:
            self._closed, AndorCamera.held = True, None
            atexit.unregister(self._close_at_exit)
            # One at a time, since nothing can be tried again after the release.
            for name, step in {**last_steps, "release": self.link.release}.items():
                failures += run_all({name: step}, describe, patience_s=0)
        raise_if_unsafe(failures)

    def _close_at_exit(self) -> None:
        try:
            self.close()
        except CameraError as error:
            print(f"pairscope: {error}", file=sys.stderr)

    def _protect(self) -> list[str]:
        """Gives the steps that failed."""
        # Without controls the connection failed early, and the camera is as pylablib opened it.
        if not hasattr(self, "_controls"):
            return []
        steps = {
            "stop": self._abort,
            "gain 0": self._controls.gain.zero,
            "shutter closed": lambda: self._controls.set_shutter(False),
        }
        # The SDK may accept all three with the cable out.
        confirmation = {"an answer from the head": self._controls.cooling.temperature}
        return run_all(steps, describe) or run_all(confirmation, describe, patience_s=0)

    def _abort(self) -> None:
        if self._stream is not None and self._stream.running:
            self._stream.abort()
        else:
            self.link.abort()

    def _discard_stream(self) -> None:
        self._reading = False
        if self._stream is not None:
            with self.link.asking_for(None):
                self._stream.discard()

    @contextmanager
    def _talking(self, request: str | None) -> Iterator[None]:
        """Around every exchange. With no `request` that could be refused, any error is a fault."""
        with self._lock:
            if self._closed:
                raise CameraError("the camera is closed: connect again")
            if self._fault is not None:
                raise LinkLostError(*self._fault.args)
            try:
                with self.link.asking_for(request):
                    yield
            except LinkLostError as fault:
                self._fault = fault
                # `close` repeats these steps, and reports those that fail.
                self._protect()
                raise
