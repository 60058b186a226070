"""A recording behind the camera interface."""

import math
import time
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pairscope.hardware.camera import Camera, FrameBlock
from pairscope.hardware.playback import Playback
from pairscope.hardware.settings import ASSUMED_PERIOD_S, CameraSettings, Capabilities, Roi
from pairscope.processing.frames.selection import Selection
from pairscope.storage.blocks import read_frames
from pairscope.storage.provenance import camera_of, offered_threshold
from pairscope.storage.selected import holds_counts
from pairscope.storage.stack import FrameStack

BINNINGS = (2, 3, 4, 8)


class ReplayCamera(Camera):
    """Plays a stack, which it owns. Region and binning select from it, and a start goes on where it stood.

    Frames keep their recorded numbers, so recorded gaps stay gaps.
    """

    def __init__(self, stack: FrameStack) -> None:
        self.stack = stack
        self._playback = Playback(stack, self.peek)
        header = stack.header
        self._settings = CameraSettings(
            Roi(0, 0, *stack.shape), header.exposure_s or 0.0, _period_s(stack), round(header.em_gain or 0)
        )
        self._due_at: float | None = None
        self._taken = 0

    @property
    def capabilities(self) -> Capabilities:
        stack = self.stack
        dtype = stack.dtype.name if stack.header.thresholded_at is None else "bool"
        return Capabilities(
            stack.path.name,
            stack.shape,
            stack.header.pixel_size_um,
            dtype,
            binnings=tuple(
                sorted(
                    {*(size for size in BINNINGS if 4 * size <= min(stack.shape)), 1, self._settings.binning}
                )
            ),
            real_time=False,
            threshold=offered_threshold(stack),
            has_sensor=False,
        )

    @property
    def settings(self) -> CameraSettings:
        return self._settings

    def description(self) -> dict[str, Any]:
        """Of the camera that took the frames."""
        return camera_of(self.stack)

    @property
    def selection(self) -> Selection | None:
        selection = Selection.of(self.stack.shape, self._settings.roi, self._settings.binning)
        if selection and selection.region.binning > 1:
            return replace(selection, counted=self._playback.counted or self._holds_counts)
        return selection

    @cached_property
    def _holds_counts(self) -> bool:
        return holds_counts(self.stack)

    @property
    def playback(self) -> Playback:
        return self._playback

    def apply(self, settings: CameraSettings) -> CameraSettings:
        self.stop()
        binning = min(settings.binning, *self.stack.shape)
        self._settings = replace(
            self._settings, roi=settings.roi.fitted(self.stack.shape, binning), binning=binning
        )
        return self._settings

    def start(self) -> None:
        self._due_at, self._taken = time.perf_counter(), 0

    def read(self, max_frames: int, timeout_s: float) -> FrameBlock | None:
        if self._due_at is None:
            return None
        playback = self._playback
        count = min(max_frames, playback.frames_ahead())
        if count <= 0:
            time.sleep(timeout_s if playback.growing else 0)
            return None
        if not playback.hurries:
            count = self._wait_for(count, self._due_at, timeout_s)
        if count == 0:
            return None
        block = self.peek(playback.position, count)
        playback.position += count
        self._taken += count + int(block.losses.sum())
        return block

    def peek(self, index: int, count: int = 1) -> FrameBlock:
        """Frames from any place, without moving."""
        frames, selection = read_frames(self.stack, index, index + count), self.selection
        return FrameBlock(
            selection.frames(frames) if selection else frames,
            *self.stack.table(index, index + count),
            selection.brightest(frames) if selection and selection.adds_pixels else None,
        )

    def _wait_for(self, most: int, due_at: float, timeout_s: float) -> int:
        period_s = self._settings.frame_period_s
        time.sleep(min(max(due_at - time.perf_counter(), 0), timeout_s))
        now = time.perf_counter()
        # A slow reader slows the replay down; it does not cause a rush afterwards.
        due_at = max(due_at, now - 0.25)
        count = min(max(math.floor((now - due_at) / period_s) + 1, 0), most)
        self._due_at = due_at + count * period_s
        return count

    def stop(self) -> None:
        self._due_at = None

    def close(self) -> None:
        self.stop()
        self.stack.close()

    @property
    def frames_taken(self) -> int:
        return self._taken

    @property
    def exhausted(self) -> bool:
        return self._playback.exhausted


def _period_s(stack: FrameStack) -> float:
    steps = np.diff(stack.table(0, min(len(stack), 1000)).times_s)
    steps = steps[steps > 0]
    return float(np.median(steps)) if len(steps) else stack.header.frame_period_s or ASSUMED_PERIOD_S
