"""Sums in HDF5 groups, the full Γ among them, which is never in memory twice."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.common.errors import InputError
from pairscope.processing.frames.estimators import State
from pairscope.processing.frames.region import Region
from pairscope.processing.results.raw_arrays import fill_tensor

CHUNK_TILES = 32
FORMAT, FORMAT_VERSION = "pairscope full checkpoint", 1


def write_state(group: Any, state: State) -> None:
    for name, value in state.items():
        if isinstance(value, dict):
            write_state(group.create_group(name), value)
        else:
            # A checksum turns a damaged sum into an error in place of a wrong figure.
            checked = np.ndim(value) > 0 and np.size(value) > 0
            group.create_dataset(name, data=value, fletcher32=checked)


def read_state(group: Any) -> State:
    return {
        name: read_state(item) if isinstance(item, h5py.Group) else item[()] for name, item in group.items()
    }


def write_full(group: Any, full: FullGamma, go_on: Callable[[], None] = lambda: None) -> None:
    """The exact totals, from which summing can go on. `go_on` is called often, and may raise."""
    full.finish()
    tiles = full.triangle.tiles
    group.attrs["estimator"] = full.estimator
    write_state(group.create_group("state"), full.state())
    chunks = (min(CHUNK_TILES, len(tiles)), *tiles.shape[1:])
    stored = group.create_dataset("tiles", tiles.shape, tiles.dtype, chunks=chunks, fletcher32=True)
    # h5py holds the GIL during a call, so short calls let a live acquisition go on.
    for start in range(0, len(tiles), CHUNK_TILES):
        go_on()
        stored[start : start + CHUNK_TILES] = tiles[start : start + CHUNK_TILES]


def read_full(group: Any) -> FullGamma:
    """Sealed."""
    state = read_state(group["state"])
    full = FullGamma(group.attrs["estimator"], state["hot_pixels"], Region(*state["region"]))
    tiles, stored = full.triangle.tiles, group["tiles"]
    if stored.shape != tiles.shape:
        raise ValueError(f"the full Γ has tiles of shape {stored.shape}, not {tiles.shape}")
    for start in range(0, len(tiles), CHUNK_TILES):
        tiles[start : start + CHUNK_TILES] = stored[start : start + CHUNK_TILES]
    full.merge_state(state)
    return full


def save_full(full: FullGamma, path: Path, go_on: Callable[[], None]) -> None:
    """As a new file of its own."""
    with path.open("x+b") as target, h5py.File(target, "w") as file:
        file.attrs.update({"format": FORMAT, "format_version": FORMAT_VERSION})
        write_full(file, full, go_on)


def load_full(path: Path) -> FullGamma:
    try:
        with h5py.File(path, "r", locking=False) as file:
            if (file.attrs["format"], file.attrs["format_version"]) != (FORMAT, FORMAT_VERSION):
                raise ValueError("it has another format")
            return read_full(file)
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error})") from error


def write_tensor(group: Any, full: FullGamma) -> None:
    """C as `full` [Y1, X1, Y2, X2]. Each chunk is one conditional image, `full[y, x]`."""
    region = full.region
    height, width = region.shape
    tensor = group.create_dataset("full", region.shape * 2, np.float32, chunks=(1, 1, height, width))
    tensor.attrs.update(
        {"top": region.top, "left": region.left, "binning": region.binning, "frames": full.frames}
    )
    fill_tensor(tensor, full)
