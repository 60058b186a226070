"""A scan whose steps are taken with a camera, by a script or by hand."""

import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from pairscope.app.control.taking import FrameTaker
from pairscope.hardware.camera import FrameBlock
from pairscope.processing.common.errors import InputError
from pairscope.processing.results.result import Origin
from pairscope.processing.scans.scan import Scan
from pairscope.processing.scans.scan_sums import ScanSums
from pairscope.storage.run.writer import RunWriter
from pairscope.storage.stack import FrameTable


class LiveScan:
    """It keeps the analysis settings that it began with. One thread takes steps, and any may read."""

    def __init__(
        self, taker: FrameTaker, *, phase: bool = False, steps: int = 1, record: Path | None = None
    ) -> None:
        """Raises if so many `steps` would not fit the memory."""
        source, choices, metadata = taker.circumstances()
        settings = choices.settings.changed(band=choices.settings.band or phase)
        shape = source.settings.frame_shape
        self.phase = phase
        self.changes = 0
        """Rises whenever there is something new to read."""
        self.taking: tuple[str, float] | None = None
        """The label whose frames are being taken, and the share of them that have come."""
        self._taker, self._lock = taker, threading.Lock()
        self._sums = ScanSums(shape, settings, choices.calibration)
        self._ended = False
        self._final: Scan | None = None
        self._sums.check_fits(steps)
        metadata["analysis"]["band"], metadata["scan"] = settings.band, {"phase": phase}
        self._writer = record and RunWriter(record, shape, source.capabilities.dtype, metadata)
        self._first_s: float | None = None
        inputs = (str(record.resolve()),) if record else ()
        self._origin = Origin(inputs, 0, source.description, metadata["notes"])

    def take(self, label: str, frames: int, meanwhile: Callable[[int], None]) -> None:
        """Add frames that are exposed from now on. `meanwhile` hears how many came, and may raise to stop."""
        with self._lock:
            step = self._sums.step_of(label)
        done = 0

        def add(block: FrameBlock) -> None:
            nonlocal done
            self._add(block, label, step)
            done += len(block)
            self.taking = label, done / frames

        self.taking = label, 0.0
        try:
            self._taker.take(frames, self._origin.camera, add, lambda: meanwhile(done))
        finally:
            self.changes += bool(done)
            self.taking = None

    def drop(self, label: str) -> None:
        with self._lock:
            self._sums.drop(label)
            self.changes += 1

    def read(self) -> Scan:
        """With its phase, if it is to have one and the steps so far give it."""
        with self._lock:
            scan = self._final or self._sums.read(self._origin)
            if self._ended and not self._final:
                # They may hold gigabytes, which the next scan needs.
                self._final = scan
                del self._sums
        try:
            return scan.with_phase() if self.phase else scan
        except InputError as error:
            return replace(scan, notes=(*scan.notes, str(error)))

    def end(self, reason: str) -> None:
        """No step follows."""
        self._ended = True
        if self._writer:
            self._writer.close(reason)

    def _add(self, block: FrameBlock, label: str, step: int) -> None:
        """The disk gets the very frames that the sums do, so that a replay gives the same numbers."""
        if self._writer:
            self._first_s = block.times_s[0] if self._first_s is None else self._first_s
            table = FrameTable(block.numbers, block.times_s - self._first_s, block.losses)
            self._writer.append(block.frames, table, [label] * len(block))
        with self._lock:
            self._sums.add(block.frames, block.numbers, np.full(len(block), step), block.brightest)
            lost = self._origin.lost_frames + int(block.losses.sum())
            self._origin = replace(self._origin, lost_frames=lost)
