"""Tile-compressed FITS images (.fz), which astropy unpacks tile by tile."""

import math
import threading
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from pairscope.processing.common.arrays import Frames
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.checks import MAX_PIXELS, lacking


class TiledFile:
    """The images of one file share it. It is opened when first read, and again after `close`."""

    def __init__(self, path: Path) -> None:
        self._location = path.absolute()
        self._lock = threading.Lock()
        self._opened = ExitStack()
        self._units: Any = None
        self._parsed: set[int] = set()

    def read(
        self, index: int, dimensions: tuple[int, ...], axis: int | None, start: int, stop: int
    ) -> Frames:
        """Unscaled values of the unit `index`, from `start` to `stop` along `axis`."""
        wanted = [slice(start, stop) if at == axis else slice(0, size) for at, size in enumerate(dimensions)]
        with self._lock, lacking("its header"), ExitStack() as quiet:
            if index not in self._parsed:
                # Astropy parses on first use, and cameras write cards that break the standard.
                quiet.enter_context(warnings.catch_warnings(action="ignore"))
            if self._units is None:
                file = self._opened.enter_context(self._location.open("rb"))
                self._units = self._opened.enter_context(fits.open(file, do_not_scale_image_data=True))
            values = np.array(self._units[index].section[tuple(wanted)])
            self._parsed.add(index)
            return values

    def close(self) -> None:
        with self._lock:
            self._opened.close()
            self._units, self._parsed = None, set()


def check_tiles(path: Path, cards: Mapping[str, Any], dimensions: tuple[int, ...]) -> None:
    """Before astropy makes room for whatever the header claims."""
    sizes = dimensions[::-1]
    tile = [int(cards.get(f"ZTILE{at}", sizes[0] if at == 1 else 1)) for at in range(1, len(sizes) + 1)]
    if min(tile) < 1 or math.prod(tile) > 4 * MAX_PIXELS:
        raise InputError(f"{path}: tiles of {tuple(tile)} are damaged or beyond {4 * MAX_PIXELS} pixels")
    if math.prod(-(-size // side) for size, side in zip(sizes, tile, strict=True)) != cards.get("NAXIS2"):
        raise InputError(f"{path}: the FITS header is damaged: its tiles do not cover {dimensions}")


def is_lossy(cards: Mapping[str, Any]) -> bool:
    columns = [cards.get(f"TTYPE{at}") for at in range(1, 10)]
    scales = [cards.get(f"ZVAL{at}") for at in range(1, 10) if cards.get(f"ZNAME{at}") == "SCALE"]
    return "ZSCALE" in columns or "ZSCALE" in cards or any(scales)
