"""Simulated photon lists and SPAD frames, in memory or in a file."""

import math
from collections.abc import Iterator
from numbers import Real
from pathlib import Path

import numpy as np

from pairscope.app.batch.simulation import FILE_SUFFIXES, check_count
from pairscope.app.system.progress import Advance
from pairscope.hardware.settings import CameraSettings, Roi
from pairscope.hardware.simulator.sparse_light import frame_blocks, photon_blocks
from pairscope.hardware.simulator.sparse_setup import SparseSetup
from pairscope.processing.common.arrays import Frames
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.photons import Photons
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.storage.blocks import block_length
from pairscope.storage.convert import write_frames
from pairscope.storage.list_file import as_records, write_photons
from pairscope.storage.readers.lists.arrays import table_in_memory
from pairscope.storage.readers.lists.photon_list import PhotonList
from pairscope.storage.run.writer import RunWriter
from pairscope.storage.stack import FrameTable, Header, ReadOptions

_CAMERA = "Simulated SPAD array"


def simulated_list(setup: SparseSetup, seconds: float, seed: int | None) -> PhotonList:
    _check_seconds(seconds)
    table = table_in_memory(np.concatenate([*map(as_records, photon_blocks(setup, seconds, seed))]))
    table.state(_stated(setup))
    return PhotonList(table, ReadOptions())


def write_simulated_list(out: Path, setup: SparseSetup, seconds: float, seed: int, progress: Advance) -> int:
    """Gives the number of photons."""
    _check_seconds(seconds)
    written, total_ms = 0, math.ceil(seconds * 1e3)

    def counted() -> Iterator[Photons]:
        nonlocal written
        for block in photon_blocks(setup, seconds, seed):
            yield block
            if len(block.rows):
                written += len(block.rows)
                progress(math.ceil(block.times_ns[-1] / 1e6), total_ms)

    write_photons(out, counted(), _stated(setup))
    return written


def simulated_spad_frames(setup: SparseSetup, count: int, seed: int | None, progress: Advance) -> Frames:
    frames = np.empty((count, *setup.shape), np.uint8)
    for first, block in _spad_blocks(setup, count, seed, progress):
        frames[first : first + len(block)] = block
    return frames


def _spad_blocks(
    setup: SparseSetup, count: int, seed: int | None, progress: Advance
) -> Iterator[tuple[int, Frames]]:
    """Each with the number of its first frame."""
    first = 0
    for block in frame_blocks(setup, count, block_length(setup.shape), seed):
        yield first, block
        first += len(block)
        progress(first, count)


def write_spad_frames(out: Path, setup: SparseSetup, count: int, seed: int, progress: Advance) -> None:
    """To a file if `out` has the ending of one, else to a run folder, at one bit a pixel."""
    check_count(count)
    blocks, period_s = _spad_blocks(setup, count, seed, progress), 1 / setup.frame_rate_hz
    if out.suffix.lower() in FILE_SUFFIXES:
        header = Header(_CAMERA, period_s, period_s, pixel_size_um=setup.pixel_size_um)
        write_frames(out, (block for _, block in blocks), count, setup.shape, np.uint8, header)
        return
    settings = CameraSettings(Roi(0, 0, *setup.shape), period_s, period_s, 0).to_dict()
    metadata = {
        "camera": {"name": _CAMERA, "pixel_size_um": setup.pixel_size_um, "settings": settings},
        # Stored bits are otherwise taken to come from grey values, which have no cross-talk.
        "analysis": {"plane": setup.plane, "crosstalk_px": AnalysisSettings().crosstalk_for(grey=False)},
        "calibration": None,
        "notes": "",
    }
    with RunWriter(out, setup.shape, np.uint8, metadata, threshold_bits=1) as writer:
        for first, block in blocks:
            numbers = first + np.arange(len(block))
            writer.append(block, FrameTable(numbers, numbers * period_s, np.zeros_like(numbers)))
        writer.close("frame count reached")


def _check_seconds(seconds: object) -> None:
    if not (isinstance(seconds, Real) and 0 < float(seconds) < math.inf):
        raise InputError(f"the list must last more than 0 seconds, not {seconds}")


def _stated(setup: SparseSetup) -> dict[str, str]:
    """What an operator would know of the sensor and the optics."""
    shape = "{} {}".format(*setup.shape)
    return {"sensor_shape": shape, "pixel_size_um": str(setup.pixel_size_um), "plane": setup.plane}
