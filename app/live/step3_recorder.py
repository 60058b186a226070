"""The recording thread, with a queue of its own so that a slow disk never stalls the camera."""

import shutil
import threading
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pairscope.app.live.block_queue import BlockQueue
from pairscope.app.live.guards import Variety
from pairscope.app.system.log import log, report
from pairscope.hardware.camera import FrameBlock
from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.errors import InputError
from pairscope.storage.run.writer import RunWriter, bytes_per_frame
from pairscope.storage.stack import FrameTable

QUEUE_BYTES = 256 * 2**20
WRITE_BYTES = 2**23
PRE_TRIGGER_BYTES = 2**30
GRACE_S = 1.0
ROUNDING_S = 1e-5
"""A period that the camera rounded down in its last digit must not let one more frame in."""


@dataclass(frozen=True)
class Limit:
    """When a stream ends by itself: whichever comes first."""

    frames: int | None = None
    seconds: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not 0 < value < np.inf:
                raise InputError(f"the number of {name} must be above 0, not {value}")


class Countdown:
    def __init__(self, limit: Limit) -> None:
        self._frames_left, self._seconds = limit.frames, limit.seconds
        self._ends_at_s: float | None = None
        self._began = time.monotonic()
        self.reason = ""
        """Set once the limit is reached."""
        self.variety = Variety()
        """Of the frames within the limit."""

    def overdue(self) -> bool:
        """For when no frame comes to tell the time: a trigger may have stopped."""
        return self._seconds is not None and time.monotonic() - self._began > self._seconds + GRACE_S

    def allowed(self, block: FrameBlock) -> FrameBlock:
        """The part of the block within the limit, which may be empty."""
        count = len(block)
        if self._seconds is not None:
            span_s = self._seconds - min(ROUNDING_S, self._seconds / 2)
            self._ends_at_s = self._ends_at_s or float(block.times_s[0]) + span_s
            count = int(np.searchsorted(block.times_s, self._ends_at_s))
            self.reason = "time reached" if count < len(block) else ""
        if self._frames_left is not None:
            count = min(count, self._frames_left)
            self._frames_left -= count
            self.reason = self.reason if self._frames_left else "frame count reached"
        self.variety.add(block.frames[:count])
        return block[:count]


class PreTrigger:
    """The last seconds of the stream."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._blocks: deque[FrameBlock] = deque()
        self._bytes = 0

    def add(self, block: FrameBlock) -> None:
        self._blocks.append(block)
        self._bytes += block.frames.nbytes
        oldest_s = block.times_s[-1] - self.seconds
        while self._blocks and (self._blocks[0].times_s[-1] <= oldest_s or self._bytes > PRE_TRIGGER_BYTES):
            self._bytes -= self._blocks.popleft().frames.nbytes

    def take(self) -> list[FrameBlock]:
        blocks, self._blocks, self._bytes = list(self._blocks), deque(), 0
        if blocks:
            blocks[0] = blocks[0][blocks[0].times_s > blocks[-1].times_s[-1] - self.seconds]
        return blocks


def seconds_of_space(folder: Path, shape: Shape, packed: bool, frame_period_s: float) -> float | None:
    """How long the free space lasts. None if the disk or the frame rate is unknown."""
    try:
        existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
        return (
            shutil.disk_usage(existing).free / bytes_per_frame(shape, np.uint16, packed) * frame_period_s
            or None
        )
    except (OSError, StopIteration):
        return None


class Recorder:
    """The camera's thread offers and finishes. Any thread may read the counts."""

    def __init__(
        self,
        folder: Path,
        shape: Shape,
        dtype: Any,
        metadata: Mapping[str, Any],
        threshold_bits: float | None,
    ) -> None:
        self._writer = RunWriter(folder, shape, dtype, metadata, threshold_bits=threshold_bits)
        self.folder, self.dtype, self.threshold_bits = self._writer.folder, np.dtype(dtype), threshold_bits
        self.queue = BlockQueue(QUEUE_BYTES)
        self.lost = 0
        """By the camera or for a slow disk, so far."""
        self.failure: Exception | None = None
        self.done = threading.Event()
        self._unplaced = 0
        self._first_s: float | None = None
        self._warned_at = -np.inf
        self._ending: tuple[str, dict[str, Any]] | None = None
        threading.Thread(target=self._run, name="pairscope-recorder", daemon=True).start()

    @property
    def frames(self) -> int:
        return self._writer.frames

    @property
    def active(self) -> bool:
        return self._ending is None and not self.done.is_set()

    def offer(self, block: FrameBlock, *, force: bool = False) -> None:
        losses = block.losses.copy()
        self.lost += int(losses.sum())
        losses[0] += self._unplaced
        if self.queue.put(replace(block, lost_before=losses), force=force):
            self._unplaced = 0
            return
        self._unplaced = int(losses.sum()) + len(block)
        self.lost += len(block)
        if time.monotonic() - self._warned_at > 10:
            self._warned_at = time.monotonic()
            log.warning("the disk is too slow: frames are being lost from the recording, and counted")

    def lose(self, frames: int) -> None:
        self._unplaced += frames
        self.lost += frames

    def finish(self, reason: str, **updates: Any) -> None:
        """Returns at once. `done` is set when the queue is on the disk."""
        self._ending = self._ending or (reason, updates)

    def _run(self) -> None:
        try:
            with self._writer:
                reason, updates = self._write_until_finished()
                self._writer.close(reason, lost_after=self._unplaced, **updates)
            log.info("recorded %s frames to %s, %s lost (%s)", self.frames, self.folder, self.lost, reason)
        except Exception as error:  # noqa: BLE001
            self.failure = error
            report(error)
            log.warning("the recording has ended; its first %s frames are whole", self.frames)
        finally:
            self.done.set()

    def _write_until_finished(self) -> tuple[str, dict[str, Any]]:
        while True:
            ending = self._ending
            if block := self.queue.take(WRITE_BYTES, 0 if ending else 0.05):
                self._first_s = block.times_s[0] if self._first_s is None else self._first_s
                self._writer.append(
                    block.frames, FrameTable(block.numbers, block.times_s - self._first_s, block.losses)
                )
            elif ending:
                return ending
