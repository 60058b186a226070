"""One stream, read from the core's buffer."""

import math
import time
from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np

from pairscope.hardware.camera import FrameBlock, pop_frames
from pairscope.hardware.errors import SettingRefusedError
from pairscope.hardware.micromanager.adapters import Adapter
from pairscope.hardware.micromanager.core import CORE_ERRORS, device_lost
from pairscope.hardware.micromanager.gaps import GapFinder
from pairscope.hardware.micromanager.tags import Marks, TagReader
from pairscope.processing.common.arrays import Floats, Frames, Integers

SEQUENCE_LENGTHS = (10**7, 10**5)
"""The second is for a camera that refuses the first. To an adapter, an endless sequence is a preview,
in which it may drop frames."""
BUFFER_FRAMES, TRIAL_BUFFER_FRAMES = 20_000, 4
BUFFER_MB = (1, 256)
"""The core prepares every slot at each start, which takes seconds if there are a million."""
POLL_S = 0.002
START_WAIT_S = 0.5
BURST_WAIT_S = 0.1
TIMED_OUT_S = 0.9
"""An adapter that ends its sequence after so long without a frame has tired of waiting for a trigger."""
BEFORE_THE_FIRST = Marks(index_in_core=-1, number=0)


def trial_start(core: Any, adapter: Adapter) -> float:
    """Start and stop, which is when some adapters send their settings. Gives the true exposure in seconds."""
    opens_shutter = core.getAutoShutter()
    core.setAutoShutter(False)
    try:
        _size_buffer(core, TRIAL_BUFFER_FRAMES)
        _start(core)
        try:
            running_s = exposure_in_stream_s(core, adapter)
        finally:
            core.stopSequenceAcquisition()
        return running_s or float(core.getExposure()) / 1000
    finally:
        core.setAutoShutter(opens_shutter)


def exposure_in_stream_s(core: Any, adapter: Adapter) -> float | None:
    """Only of an adapter that must be asked then. Most look it up in their properties, and those are not
    thread-safe: beside the stream's own thread, a single access can corrupt the heap.
    """
    return float(core.getExposure()) / 1000 if adapter.times_in_stream else None


def _size_buffer(core: Any, frames: int) -> None:
    wanted_mb = math.ceil(core.getImageBufferSize() * frames / 2**20)
    core.setCircularBufferMemoryFootprint(min(max(wanted_mb, BUFFER_MB[0]), BUFFER_MB[1]))


def _start(core: Any) -> int:
    """Gives the sequence's length."""
    for length in SEQUENCE_LENGTHS:
        try:
            core.startSequenceAcquisition(length, 0, False)
            break
        except CORE_ERRORS:
            if length == SEQUENCE_LENGTHS[-1]:
                raise
    # PICAM's adapter reports success even if the camera refused its settings.
    deadline = time.perf_counter() + START_WAIT_S
    while not core.isSequenceRunning():
        if time.perf_counter() > deadline:
            raise SettingRefusedError("the camera did not start with these settings")
        time.sleep(POLL_S)
    return length


class CoreStream:
    """Starts on construction. Raises the core's errors, or a `CameraError`.

    The core numbers the frames that reach it, and empties its buffer when that overflows. So its numbers
    show an overflow. Only the camera's own numbers, or the time stamps, show a loss before the core.
    """

    def __init__(self, core: Any, adapter: Adapter) -> None:
        self._core, self._tags, self.gaps = core, TagReader(adapter), GapFinder()
        self.numbered_by_camera = bool(adapter.frame_number)
        self._unread: deque[FrameBlock] = deque()
        self._next = self._taken = 0
        _size_buffer(core, BUFFER_FRAMES)
        self._begin_sequence()
        self._started_at = self._sequence_at
        self.running = self._readable = True

    def _begin_sequence(self) -> None:
        self._length = _start(self._core)
        self._sequence_at = time.perf_counter()
        self._last, self._first_stamp_s = BEFORE_THE_FIRST, math.nan
        self._silent_since: float | None = None
        self._silent_s = 0.0

    @property
    def frames_taken(self) -> int:
        # An empty buffer has no last image.
        with suppress(*CORE_ERRORS):
            if self._readable and (waiting := self._core.getRemainingImageCount()):
                newest = self._tags.marks(
                    self._core.getLastImageAndMD()[1], self._last.index_in_core + waiting
                )
                ahead = max(int(_counted([self._last, newest])[0]), waiting)
                self._taken = max(self._taken, self._next + ahead)
        return max(self._taken, self._next)

    def read(self, max_frames: int, timeout_s: float) -> FrameBlock | None:
        if not self._unread and self._readable and self._wait(timeout_s):
            self._fetch(max_frames)
        return pop_frames(self._unread, max_frames)

    def stop(self) -> None:
        if self.running:
            self._core.stopSequenceAcquisition()
            self.running = False

    def abandon(self) -> None:
        """The frames that are left stay in `frames_taken`. It does not stop the camera."""
        self._taken, self._readable = self.frames_taken, False
        self._unread.clear()

    def _wait(self, timeout_s: float) -> bool:
        deadline = time.perf_counter() + timeout_s
        while True:
            # Asked first, so that a sequence's last frame cannot slip in between the two questions.
            goes_on = self.running and self._core.isSequenceRunning()
            if self._core.getRemainingImageCount():
                self._silent_since, self._silent_s = None, 0.0
                return True
            if not self.running:
                return False
            if goes_on:
                self._silent_since = self._silent_since or time.perf_counter()
                self._silent_s = time.perf_counter() - self._silent_since
            else:
                self._go_on()
            if time.perf_counter() >= deadline:
                return False
            time.sleep(POLL_S)

    def _go_on(self) -> None:
        """After the adapter has ended a sequence. How long to wait for a trigger is the watchdog's choice."""
        # Frames that the adapter lost count towards the length.
        if self._silent_s < TIMED_OUT_S and self._last.index_in_core < self._length / 2:
            raise device_lost("it stopped taking frames by itself")
        self._core.stopSequenceAcquisition()
        try:
            self._begin_sequence()
        except SettingRefusedError as error:
            raise device_lost("it stopped, and did not start again") from error

    def _fetch(self, max_frames: int) -> None:
        frames, marks = list[Frames](), [self._last]
        self._pop(max_frames, frames, marks)
        if not frames:
            return
        self.numbered_by_camera = self.numbered_by_camera and not math.isnan(marks[-1].number)
        missing = 0 if self.numbered_by_camera else self._missing(frames, marks)
        # A count that starts again is an overflow of unknown size, which lost one frame at least.
        steps = np.where((counted := _counted(marks)) < 1, 2, counted + missing)
        lost_before = steps - 1
        # Frames are no neighbours across two sequences, though none may have been lost.
        steps[0] += self._last is BEFORE_THE_FIRST and self._next > 0
        numbers = self._next - 1 + np.cumsum(steps)
        self._next, self._last = int(numbers[-1]) + 1, marks[-1]
        self._unread.append(FrameBlock(np.stack(frames), numbers, self._times_s(marks[1:]), lost_before))

    def _missing(self, frames: list[Frames], marks: list[Marks]) -> Integers:
        """By the time stamps. It may add the frames that follow a gap, which tell a delay from a loss."""
        coarsest_s = self.gaps.coarsest_tick_s
        steps_s, tick_s = self._tags.steps_s(marks, coarsest_s)
        self.gaps.learn(steps_s[_counted(marks) == 1], tick_s)
        deadline = time.perf_counter() + BURST_WAIT_S
        while self.gaps.is_undecided(steps_s, _counted(marks)) and time.perf_counter() < deadline:
            time.sleep(POLL_S if self.running else 0)
            if not self._pop(BUFFER_FRAMES, frames, marks) and not self.running:
                break
            steps_s = self._tags.steps_s(marks, coarsest_s)[0]
        return self.gaps.missing(steps_s, _counted(marks))

    def _pop(self, most: int, frames: list[Frames], marks: list[Marks]) -> int:
        """Appends to both, and gives how many."""
        before = len(frames)
        for _ in range(min(most, self._core.getRemainingImageCount())):
            try:
                pixels, tags = self._core.popNextImageAndMD()
            except CORE_ERRORS:
                # An overflow has emptied the buffer meanwhile. The next number shows it.
                break
            frames.append(pixels)
            marks.append(self._tags.marks(tags, marks[-1].index_in_core + 1))
        return len(frames) - before

    def _times_s(self, marks: list[Marks]) -> Floats:
        stamps_s = np.array([each.elapsed_s for each in marks])
        now_s = time.perf_counter() - self._started_at
        if math.isnan(self._first_stamp_s):
            # A later sequence may have waited long for its first frame.
            later_s = self._sequence_at - self._started_at
            self._first_stamp_s = float(stamps_s[-1] - now_s if later_s else stamps_s[0])
        times_s: Floats = stamps_s - self._first_stamp_s
        return np.where(np.isfinite(times_s), times_s, now_s)


def _counted(marks: list[Marks]) -> Integers:
    """From each frame to the next: the larger of the core's step and the camera's."""
    steps = np.diff(np.array(marks)[:, :2], axis=0)
    return np.asarray(np.fmax(steps[:, 0], steps[:, 1]), np.int64)
