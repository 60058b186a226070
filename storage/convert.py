"""Writing frames as one .npy, TIFF or HDF5 file, a block at a time."""

import json
import math
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from pairscope.processing.common.arrays import Frames, Shape
from pairscope.processing.common.errors import InputError
from pairscope.storage.drafts import draft_of
from pairscope.storage.npy_header import npy_header_bytes
from pairscope.storage.readers.checks import check_frames
from pairscope.storage.run.layout import plain_values
from pairscope.storage.stack import FrameTable, Header

HDF5_SUFFIXES = (".h5", ".hdf5")

# Classic TIFF ends at 4 GiB, and each page's entry takes room too.
_CLASSIC_TIFF_BYTES = 2**32 - 2**25
_TIFF_PAGE_BYTES = 256

TableReader = Callable[[int, int], FrameTable]


@dataclass(frozen=True)
class _Contents:
    blocks: Iterator[Frames]
    shape: tuple[int, int, int]
    dtype: np.dtype[Any]
    settings: dict[str, Any]
    table: TableReader | None


def write_frames(
    path: str | os.PathLike[str],
    blocks: Iterable[Frames],
    count: int,
    shape: Shape,
    dtype: DTypeLike,
    header: Header | None = None,
    *,
    table: TableReader | None = None,
    lost_frames: int = 0,
) -> None:
    """Write exactly `count` frames to a new file, which appears under its name only once whole.

    TIFF and HDF5 keep `header` and `lost_frames`. Only HDF5 keeps `table`, a function of (start, stop).
    """
    path = Path(path)
    write = _WRITERS.get(path.suffix.lower())
    if write is None:
        raise InputError(f"{path}: the output's name must end in .npy, .tif or .h5")
    stored = np.dtype(dtype).newbyteorder("<")
    check_frames(path, shape, stored)
    if os.path.lexists(path):
        raise InputError(f"{path} already exists; nothing is ever overwritten")
    settings = plain_values(asdict(header or Header()) | {"lost_frames": lost_frames})
    contents = _Contents(_checked(blocks, count, shape, stored), (count, *shape), stored, settings, table)
    with draft_of(path, overwrite=False) as draft:
        write(draft, contents)


def _checked(blocks: Iterable[Frames], count: int, shape: Shape, dtype: np.dtype[Any]) -> Iterator[Frames]:
    received = 0
    for block in blocks:
        if block.shape[1:] != tuple(shape) or not np.can_cast(block.dtype, dtype):
            raise InputError(f"{block.dtype} frames of {block.shape[1:]} are not {dtype} frames of {shape}")
        received += len(block)
        if received > count:
            break
        yield np.ascontiguousarray(block, dtype)
    if received != count:
        raise InputError(f"{count} frames were to be written, but {received} came")


def _write_npy(path: Path, contents: _Contents) -> None:
    with path.open("xb") as file:
        file.write(npy_header_bytes(contents.shape, contents.dtype))
        for block in contents.blocks:
            file.write(block.reshape(-1).data)


def _write_tiff(path: Path, contents: _Contents) -> None:
    import tifffile

    count = contents.shape[0]
    if count == 0:
        raise InputError("a TIFF file cannot hold zero frames")
    size = math.prod(contents.shape) * contents.dtype.itemsize + count * _TIFF_PAGE_BYTES
    frames = (frame for block in contents.blocks for frame in block)
    with tifffile.TiffWriter(path, bigtiff=size > _CLASSIC_TIFF_BYTES, byteorder="<", ome=False) as tiff:
        tiff.write(
            frames,
            shape=contents.shape,
            dtype=contents.dtype,
            photometric="minisblack",
            # Without these two, tifffile takes a single column for a colour axis.
            planarconfig="contig",
            extrasamples=(),
            metadata={"axes": "TYX", "pairscope": contents.settings},
        )
    # tifffile stops asking once it has enough, before the check for a surplus has run.
    next(frames, None)


def _write_hdf5(path: Path, contents: _Contents) -> None:
    import h5py

    # Through a Python file, a full disk is an ordinary OSError and leaves no HDF5 handle half closed.
    with path.open("x+b") as target, h5py.File(target, "w") as file:
        frames = file.create_dataset("frames", contents.shape, contents.dtype)
        frames.attrs["axes"] = "TYX"
        frames.attrs["pairscope"] = json.dumps(contents.settings)
        if contents.table:
            rows = file.create_dataset("frame_table", (contents.shape[0], 3), "<f8")
            rows.attrs["columns"] = "number, time_s, lost_before"
        start = 0
        for block in contents.blocks:
            stop = start + len(block)
            frames[start:stop] = block
            if contents.table:
                rows[start:stop] = np.column_stack(contents.table(start, stop))
            start = stop


_WRITERS = {
    ".npy": _write_npy,
    ".tif": _write_tiff,
    ".tiff": _write_tiff,
    **dict.fromkeys(HDF5_SUFFIXES, _write_hdf5),
}
