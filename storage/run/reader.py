"""Our own run folders, finished or not. See docs/reference/run-format.md."""

import math
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pairscope.processing.common.arrays import Frames, Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.lit_frames import LitFrames
from pairscope.storage.npy_header import NpyHeader, read_npy_header
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.binary import Layout
from pairscope.storage.readers.checks import (
    binned_pitch_um,
    binning_of,
    check_count,
    positive,
    refusing_damage,
)
from pairscope.storage.run import layout
from pairscope.storage.run.lock import is_locked
from pairscope.storage.run.table import RunTable
from pairscope.storage.stack import FrameTable, Header

SILENCE_S = 30.0
"""Where locks do not work, an unfinished run counts as dead after so long without a frame."""

_UNSYNCED_BYTES = 2**28
_SCAN_BYTES = 2**20


class RunStack(CheckedStack):
    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self._frames_path = self.folder / layout.FRAMES_NAME
        self.description = layout.read_description(folder)
        """The contents of run.json."""
        stored = self._stored_header()
        self._packed = self.description.get("packing") == "bits"
        super().__init__(folder, "pairscope run", 0, self._agreed_shape(stored), stored.dtype)
        self._layout = Layout((stored.shape[1], stored.shape[2]), stored.dtype, stored.size)
        self._frame_table = RunTable(self.folder / layout.TABLE_NAME)
        self._refreshing = threading.Lock()
        self._growing = True
        self.refresh()
        if "\ufffd" in self.header.notes:
            self.warnings.append("run.json was not saved as UTF-8, so some letters of the notes are lost")

    def refresh(self) -> bool:
        with self._refreshing, refusing_damage(self.path, "run"):
            if self._growing:
                self._catch_up()
            return self._growing

    def _catch_up(self) -> None:
        # In this order, a run that finishes meanwhile is not taken for dead, nor its end missed.
        alive = self._recorder_is_alive()
        self.description = layout.read_description(self.folder)
        self.header = _header(self.description)
        if self.description.get("state") not in ("recording", "finished"):
            raise InputError(f"{self.path}: run.json is damaged: state must be recording or finished")
        finished = self.description["state"] == "finished"
        claimed = self._stored_header().shape[0]
        check_count(self.path, claimed)
        whole = min(claimed, self._layout.whole_frames(self._frames_path.stat().st_size))
        if alive and not finished:
            self._take(max(whole, self.count))
            return
        if finished:
            self._take_finished(whole, claimed)
        else:
            self._take_abandoned(whole, claimed)
        self._growing = False
        if (unnumbered := self.count - self._frame_table.known) > 0:
            self.warnings.append(
                f"{layout.TABLE_NAME} is short or damaged: gaps among the last {unnumbered} frames "
                "are unknown"
            )

    def _take(self, count: int) -> None:
        self._frame_table.scan(count)
        self.count, self.lost = count, self._frame_table.lost

    def _take_finished(self, whole: int, claimed: int) -> None:
        recorded, lost, lost_after = map(self._counter, ("frames", "lost_frames", "lost_after"))
        if claimed > recorded:
            raise InputError(f"{self.path}: frames.npy claims {claimed} frames, but run.json {recorded}")
        if whole < recorded:
            self.truncate(whole, recorded)
        if not self._frame_table.trust(whole, lost - lost_after):
            self._frame_table.scan(whole)
        self.count, self.lost = whole, lost
        if cause := self.description.get("write_error"):
            self.warnings.append(f"the recording of {self.folder.name} ended early: {cause}")

    def _take_abandoned(self, whole: int, claimed: int) -> None:
        self._take(self._without_blank_end(whole))
        self.warnings.append(
            f"the recording of {self.folder.name} was interrupted; it holds {self.count} whole frames"
        )
        if self.count < claimed:
            self.warnings.append(f"the last {claimed - self.count} frames did not reach the disk")

    def _without_blank_end(self, count: int) -> int:
        """After a power cut, a file can have its full length and zeros in place of the last writes."""
        if self.dtype.itemsize == 1:
            return count  # Counted photons: an empty frame may be real.
        stop, step = count, max(_SCAN_BYTES // self._layout.stride, 1)
        while stop > self.count and (count - stop) * self._layout.stride < _UNSYNCED_BYTES:
            start = max(stop - step, self.count)
            filled = np.flatnonzero(self._read(start, stop).any(axis=(1, 2)))
            if filled.size:
                last = start + int(filled[-1])
                # The zeros may begin inside the last frame that has any signal.
                return count if last == count - 1 else last
            stop = start
        return stop

    def _recorder_is_alive(self) -> bool:
        locked = is_locked(self.folder)
        return abs(time.time() - self._frames_path.stat().st_mtime) < SILENCE_S if locked is None else locked

    def _counter(self, key: str) -> int:
        value = self.description.get(key)
        if type(value) is not int or not 0 <= value < 2**53:
            raise InputError(f"{self.path}: run.json is damaged: {key} is {value!r:.40}")
        return value

    def _stored_header(self) -> NpyHeader:
        with self._frames_path.open("rb") as file:
            return read_npy_header(file)

    def _agreed_shape(self, stored: NpyHeader) -> Shape:
        match self.description:
            case {"shape": [int(rows), int(columns)], "packing": "none", "dtype": name}:
                expected = (rows, columns), name
            case {"shape": [int(rows), int(columns)], "packing": "bits", "thresholded_at": int() | float()}:
                expected = layout.packed_shape((rows, columns)), "uint8"
            case _:
                raise InputError(f"{self.folder}: run.json is damaged: no valid shape, dtype and packing")
        if (stored.shape[1:], stored.dtype.name) != expected or stored.fortran_order:
            raise InputError(
                f"{self.folder}: frames.npy holds {stored.dtype} {stored.shape}, "
                "which is not what run.json describes"
            )
        return rows, columns

    def _read(self, start: int, stop: int) -> Frames:
        stored = self._layout.read(self._frames_path, start, stop)
        return np.unpackbits(stored, axis=-1, count=self.shape[1]) if self._packed else stored

    def read_lit(self, start: int, stop: int, most: int) -> LitFrames | None:
        if not self._packed:
            return super().read_lit(start, stop, most)
        with refusing_damage(self.path, self.format_name):
            packed = self._layout.read(self._frames_path, *self._clip(start, stop))
        return LitFrames.of_bits(packed, self.shape[1], most)

    def _table(self, start: int, stop: int) -> FrameTable:
        with self._refreshing, refusing_damage(self.path, "run"):
            return self._frame_table.read(start, stop)


def run_folder_of(path: Path) -> Path | None:
    """The run that `path` is, or whose frames or description it names."""
    own_names = (layout.FRAMES_NAME, layout.TABLE_NAME, layout.DESCRIPTION_NAME)
    folder = path.parent if path.name.lower() in own_names and path.is_file() else path
    if (folder / layout.DESCRIPTION_NAME).is_file():
        return folder
    if folder == path and (folder / layout.TABLE_NAME).is_file():
        raise InputError(f"{path}: the run has no run.json; name its frames.npy to read the bare frames")
    return None


def _header(description: Mapping[str, Any]) -> Header:
    camera = _section(description, "camera")
    settings = _section(camera, "settings")
    binning = binning_of(settings.get("binning"), settings.get("binning"))
    pitch_um = positive(camera.get("pixel_size_um"))
    threshold = float(description["thresholded_at"]) if description.get("packing") == "bits" else None
    if threshold is not None and not math.isfinite(threshold):
        raise ValueError(f"thresholded_at is {threshold}")
    return Header(
        camera=str(camera.get("name") or "") or None,
        exposure_s=positive(settings.get("exposure_s")),
        frame_period_s=positive(settings.get("frame_period_s")),
        em_gain=positive(settings.get("em_gain")),
        binning=binning,
        pixel_size_um=binned_pitch_um(pitch_um, pitch_um, binning or (1, 1)),
        analysis=_section(description, "analysis"),
        notes=str(description.get("notes") or ""),
        thresholded_at=threshold,
    )


def _section(parent: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    section = parent.get(key)
    return section if isinstance(section, dict) else {}
