"""Simulated frames, made flat out."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from pairscope.hardware.camera import FrameBlock
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.processing.common.errors import InputError
from pairscope.storage.blocks import block_length
from pairscope.storage.convert import write_frames
from pairscope.storage.run.writer import RunWriter
from pairscope.storage.stack import FrameTable, Header

FILE_SUFFIXES = (".npy", ".tif", ".tiff", ".h5")


def simulated_blocks(
    camera: SimulatedCamera, count: int, progress: Callable[[int, int], None] | None = None
) -> Iterator[FrameBlock]:
    camera.start()
    while camera.frames_taken < count:
        block = camera.read(min(block_length(camera.setup.shape), count - camera.frames_taken), 0)
        assert block is not None
        yield block
        if progress:
            progress(camera.frames_taken, count)


def check_count(count: int) -> None:
    if count < 1:
        raise InputError(f"the number of frames must be 1 or more, not {count}")


def write_simulation(
    out: Path, camera: SimulatedCamera, count: int, progress: Callable[[int, int], None] | None = None
) -> None:
    """To a file if `out` has the ending of one, else to a run folder."""
    check_count(count)
    blocks, setup = simulated_blocks(camera, count, progress), camera.setup
    if out.suffix.lower() in FILE_SUFFIXES:
        header = Header(camera.capabilities.name, setup.exposure_s, pixel_size_um=setup.pixel_size_um)
        write_frames(
            out, (block.frames for block in blocks), count, setup.shape, camera.capabilities.dtype, header
        )
        return
    # The plane is what an operator would know of the optics, not a result.
    metadata = {
        "camera": camera.description(),
        "analysis": {"plane": setup.plane},
        "calibration": None,
        "notes": "",
    }
    with RunWriter(out, setup.shape, camera.capabilities.dtype, metadata) as writer:
        for block in blocks:
            writer.append(
                block.frames, FrameTable(block.numbers, block.times_s, np.zeros_like(block.numbers))
            )
        writer.close("frame count reached")
