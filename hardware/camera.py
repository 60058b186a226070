"""The interface that the simulator, the drivers and replay share."""

from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pairscope.hardware.errors import SettingRefusedError
from pairscope.hardware.safety import raise_if_unsafe, run_all
from pairscope.hardware.settings import CameraSettings, Capabilities
from pairscope.processing.common.arrays import Floats, Frames, Integers

if TYPE_CHECKING:
    from pairscope.hardware.playback import Playback
    from pairscope.processing.frames.selection import Selection


@dataclass(frozen=True)
class FrameBlock:
    """One or more frames. They are queued without a copy, so a driver must never reuse the arrays."""

    frames: Frames
    numbers: Integers
    """Rising. Frames are neighbours only if these differ by 1. A camera counts from 0 at each start."""
    times_s: Floats
    """Since the start."""
    lost_before: Integers | None = None
    """Frames lost just before each one. None means that every skipped number is a lost frame."""
    brightest: Frames | None = None
    """Of frames that were binned in software by adding pixels: the brightest pixel of each bin."""
    photons: NDArray[np.object_] | None = None
    """Of a photon list, whose frames are slices of time: the `Photons` of each."""

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def entries(self) -> int:
        """What it adds to a measurement's counts: its frames, or the photons of a list."""
        return len(self) if self.photons is None else sum(len(each.rows) for each in self.photons)

    @property
    def losses(self) -> Integers:
        """`lost_before`, as far as this block alone can tell."""
        if self.lost_before is not None:
            return self.lost_before
        return np.diff(self.numbers, prepend=self.numbers[:1] - 1) - 1

    def __getitem__(self, part: slice | Frames) -> "FrameBlock":
        lost_before = None if self.lost_before is None else self.lost_before[part]
        brightest = None if self.brightest is None else self.brightest[part]
        photons = None if self.photons is None else self.photons[part]
        return FrameBlock(
            self.frames[part], self.numbers[part], self.times_s[part], lost_before, brightest, photons
        )


def pop_frames(blocks: deque[FrameBlock], max_frames: int) -> FrameBlock | None:
    """Takes frames off the oldest block. Any beyond `max_frames` stay in the queue."""
    if not blocks:
        return None
    block = blocks.popleft()
    if len(block) > max_frames:
        blocks.appendleft(block[max_frames:])
    return block[:max_frames]


class Temperature(NamedTuple):
    """What `Camera.temperature` gives."""

    celsius: float
    state: str
    """off, not_reached, not_stabilized, stabilized or drifted."""
    age_s: float = 0.0
    """Above 0 when the camera refuses a reading during a stream and this is the last one."""


class Camera(ABC):
    """A source of numbered frames. One thread owns it, from construction to `close`."""

    @property
    @abstractmethod
    def capabilities(self) -> Capabilities:
        """May change with the settings, as the gain range does with temperature."""

    @property
    @abstractmethod
    def settings(self) -> CameraSettings:
        """As applied."""

    @property
    def first_request(self) -> CameraSettings:
        """What the camera asked of itself on connecting, if that differs from what was applied."""
        return self.settings

    @abstractmethod
    def apply(self, settings: CameraSettings) -> CameraSettings:
        """Stop, take the nearest settings that are possible, and return them.

        Options that `settings` leaves out keep their values.
        """

    @abstractmethod
    def start(self) -> None:
        """Begin a new stream. Unread frames of the last one are dropped."""

    @abstractmethod
    def read(self, max_frames: int, timeout_s: float) -> FrameBlock | None:
        """The oldest unread frames, or None if none came in time.

        After `stop` it gives what is left without waiting, then None.
        """

    @abstractmethod
    def stop(self) -> None:
        """End the stream. Harmless when there is none."""

    @abstractmethod
    def close(self) -> None:
        """Leave the device safe and release it. Harmless when repeated."""

    def make_safe(self) -> None:
        """Stop, set the gain to 0 and close the shutter, or raise a `CameraError` that says what failed.

        This goes through `apply`, from the applied settings. A driver with a more direct way overrides it.
        """

        def zero_gain() -> None:
            self.apply(replace(self.settings, em_gain=0))
            limits = self.capabilities.em_gain_range
            if limits and self.settings.em_gain > max(limits[0], 1):
                raise SettingRefusedError(f"it is still {self.settings.em_gain}")

        def close_shutter() -> None:
            self.apply(replace(self.settings, shutter_open=False))
            if self.capabilities.has_shutter and self.settings.shutter_open:
                raise SettingRefusedError("it is still open")

        raise_if_unsafe(run_all({"stop": self.stop, "gain 0": zero_gain, "shutter closed": close_shutter}))

    @property
    @abstractmethod
    def frames_taken(self) -> int:
        """Frames of this stream so far, delivered or not. Still valid after `stop` or a fault."""

    @property
    def frames_under_way(self) -> int:
        """So many beyond `frames_taken` may have seen light: one is read out as the next is exposed."""
        return 2 if self.capabilities.real_time else 0

    @property
    def exhausted(self) -> bool:
        """True when a finite source has nothing more to give."""
        return False

    @property
    def playback(self) -> "Playback | None":
        """How to seek in a source that can give its frames again."""
        return None

    @property
    def selection(self) -> "Selection | None":
        """What was cut out or binned in software."""
        return None

    def temperature(self) -> Temperature | None:
        """None if the camera has no cooler."""
        return None

    def description(self) -> dict[str, Any]:
        """What runs, results and calibrations store of the camera."""
        name, pixel_size_um = self.capabilities.name, self.capabilities.pixel_size_um
        return {"name": name, "pixel_size_um": pixel_size_um, "settings": self.settings.to_dict()}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
