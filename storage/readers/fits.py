"""FITS images and cubes, plain or packed. Astropy parses the headers; it would load a cube to scale it."""

import io
import math
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

import numpy as np
from astropy.io import fits

from pairscope.processing.common.arrays import Frames
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.arrays.choices import ask, choose_dataset
from pairscope.storage.readers.arrays.time_axis import long_axes
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.binary import Layout, read_pieces
from pairscope.storage.readers.checks import MAX_INFLATED_BYTES, binning_of, check_arrays, positive
from pairscope.storage.readers.fits_tiles import TiledFile, check_tiles, is_lossy
from pairscope.storage.readers.inflating import GZIP_MAGIC, Inflating
from pairscope.storage.readers.series import SeriesStack
from pairscope.storage.stack import Header, ReadOptions

_BLOCK_BYTES = 2880
_CARD_BYTES = 80
_MAX_HEADER_BLOCKS = 1000
_MAX_AXES = 999
_DTYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_ALL_IMAGES = "all"


class _Unit(NamedTuple):
    number: int
    cards: Mapping[str, Any]
    dimensions: tuple[int, ...]
    """Of the image, also where a table holds it in compressed tiles."""
    offset: int
    missing_bytes: int

    @property
    def tiled(self) -> bool:
        return bool(self.cards.get("ZIMAGE"))


class _Source:
    """What the units of one file share."""

    def __init__(self, path: Path) -> None:
        self.path, self._location, self.tiles = path, path.absolute(), TiledFile(path)
        with path.open("rb") as file:
            self.inflating = Inflating(path, gzip=True) if file.read(3) == GZIP_MAGIC else None
        self._lock = threading.Lock()

    def read(self, layout: Layout, start: int, stop: int) -> Frames:
        if self.inflating is None:
            return layout.read(self._location, start, stop)
        with self._lock:
            stream, size = cast(IO[bytes], self.inflating), layout.stride
            return read_pieces(stream, layout.offset + start * size, stop - start, size, size).view(
                layout.dtype
            )


class FitsStack(CheckedStack):
    def __init__(self, source: _Source, unit: _Unit, settings: Header) -> None:
        path, axes = source.path, long_axes(source.path, unit.dimensions)
        count, rows, columns = (1, *(unit.dimensions[axis] for axis in axes))[-3:]
        stored = np.dtype(_DTYPES[unit.cards["ZBITPIX" if unit.tiled else "BITPIX"]])
        super().__init__(path, "FITS", count, (rows, columns), stored)
        self.header = settings
        self._source, self._unit, self._layout = source, unit, Layout(self.shape, stored, unit.offset)
        self._time_axis = axes[0] if len(axes) == 3 else None
        self._scale, self._zero = float(unit.cards.get("BSCALE", 1)), float(unit.cards.get("BZERO", 0))
        # FITS has no unsigned integers: they are stored signed, less half their range.
        half_range = 2 ** (8 * stored.itemsize - 1)
        self._unsigned = stored.kind == "i" and (self._scale, self._zero) == (1, half_range)
        self._scaled = not self._unsigned and (self._scale, self._zero) != (1, 0)
        if self._unsigned or self._scaled:
            self.dtype = np.dtype(f"u{stored.itemsize}" if self._unsigned else np.float64)
        if unit.tiled:
            self._check_tiles()
        elif unit.missing_bytes:
            self.truncate(max(count + -unit.missing_bytes // self._layout.stride, 0), count)
        if "BLANK" in unit.cards:
            self.warnings.append(f"{path.name} may mark undefined pixels (BLANK); they are read as values")

    def close(self) -> None:
        self._source.tiles.close()

    def _check_tiles(self) -> None:
        if self._source.inflating:
            raise InputError(f"{self.path}: the file is compressed twice; unpack it with gunzip")
        if self._unit.missing_bytes:
            raise InputError(f"{self.path}: the file is truncated, and its tiles cannot be read in part")
        check_tiles(self.path, self._unit.cards, self._unit.dimensions)
        if is_lossy(self._unit.cards):
            self.warnings.append(f"{self.path.name} was compressed with loss, so its values are rounded")

    def _read(self, start: int, stop: int) -> Frames:
        if (unit := self._unit).tiled:
            stored = self._source.tiles.read(unit.number, unit.dimensions, self._time_axis, start, stop)
        else:
            stored = self._source.read(self._layout, start, stop)
        stored = stored.reshape(stop - start, *self.shape)
        if self._unsigned:
            top_bit = self.dtype.type(2 ** (8 * self.dtype.itemsize - 1))
            return np.asarray(stored.astype(self.dtype) ^ top_bit)
        return stored.astype(np.float64) * self._scale + self._zero if self._scaled else stored


def open_fits(path: Path, options: ReadOptions) -> CheckedStack:
    source = _Source(path)
    with ExitStack() as opened, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Cameras write cards that break the standard.
        units = list(_units(path, source.inflating or opened.enter_context(path.open("rb"))))
        images = {str(unit.number): unit for unit in units if _is_image(unit)}
        chosen = _choose(path, images, options.dataset)
        stacks = [FitsStack(source, unit, _settings(unit.cards, units[0].cards)) for unit in chosen]
    stack = stacks[0] if len(stacks) == 1 else SeriesStack(path, stacks, range(len(stacks)))
    stack.applied.add("dataset")
    return stack


def _choose(path: Path, images: Mapping[str, _Unit], wanted: str | None) -> list[_Unit]:
    shapes = {name: unit.dimensions for name, unit in images.items()}
    if len(images) > 1 and len(set(shapes.values())) == 1 and wanted not in images:
        if wanted == _ALL_IMAGES:
            return list(images.values())
        choices = {f"{_ALL_IMAGES} (in order)": _ALL_IMAGES} | {
            f"{name} {shapes[name]}": name for name in shapes
        }
        raise ask(path, f"the file holds {len(images)} images or cubes of one size", "dataset", choices)
    if len(images) == 1 and wanted is None:
        return list(images.values())
    return [images[choose_dataset(path, shapes, wanted)]]


def _is_image(unit: _Unit) -> bool:
    return bool(unit.dimensions) and (unit.tiled or unit.cards.get("XTENSION", "IMAGE") == "IMAGE")


def _units(path: Path, file: io.BufferedReader | Inflating) -> Iterator[_Unit]:
    # A packed file's length shows only once it has been inflated, which `seek` does.
    size = MAX_INFLATED_BYTES if isinstance(file, Inflating) else path.stat().st_size
    start = number = 0
    while start < size and file.seek(start) == start:
        first_block = file.read(_BLOCK_BYTES) or b""
        if not first_block.startswith(b"XTENSION" if start else b"SIMPLE  "):
            break
        cards = fits.Header.fromstring(_header_text(path, first_block, file))
        dimensions = _dimensions(path, cards, "")
        values = (math.prod(dimensions) if dimensions else 0) + cards.get("PCOUNT", 0)
        if values < 0:
            raise InputError(f"{path}: the FITS header is damaged: PCOUNT is negative")
        offset = file.tell()
        end = offset + int(values) * abs(cards["BITPIX"]) // 8
        if isinstance(file, Inflating) and end > size:
            raise InputError(f"{path}: unpacked, it would be beyond the limit of {size} bytes")
        if cards.get("ZIMAGE"):
            dimensions = _dimensions(path, cards, "Z")
        yield _Unit(number, cards, dimensions, offset, end - file.seek(min(end, size)))
        start, number = end + -end % _BLOCK_BYTES, number + 1
        check_arrays(path, number)
    if not start:
        raise InputError(f"{path}: not a FITS file")


def _dimensions(path: Path, cards: Mapping[str, Any], prefix: str) -> tuple[int, ...]:
    axes = cards.get(f"{prefix}NAXIS")
    if cards.get(f"{prefix}BITPIX") not in _DTYPES or not isinstance(axes, int) or not 0 <= axes <= _MAX_AXES:
        raise InputError(f"{path}: the FITS header is damaged: BITPIX or NAXIS is not valid")
    dimensions = tuple(int(cards.get(f"{prefix}NAXIS{axis}", -1)) for axis in range(axes, 0, -1))
    if min(dimensions, default=0) < 0:
        raise InputError(f"{path}: the FITS header is damaged: it claims a size of {dimensions}")
    return dimensions


def _header_text(path: Path, block: bytes, file: io.BufferedReader | Inflating) -> str:
    blocks: list[bytes] = []
    while len(blocks) < _MAX_HEADER_BLOCKS and block:
        blocks.append(block)
        if any(block.startswith(b"END     ", card) for card in range(0, _BLOCK_BYTES, _CARD_BYTES)):
            return b"".join(blocks).decode("latin-1")
        block = file.read(_BLOCK_BYTES) or b""
    raise InputError(f"{path}: a FITS header is damaged or cut short: it has no END")


def _settings(cards: Mapping[str, Any], primary: Mapping[str, Any]) -> Header:
    def first(*keys: str) -> Any:
        for source, key in ((source, key) for source in (cards, primary) for key in keys if key in source):
            try:
                return source[key]
            except fits.VerifyError:
                continue
        return None

    return Header(
        camera=str(first("HEAD", "INSTRUME") or "").strip() or None,
        exposure_s=positive(first("EXPOSURE", "EXPTIME")),
        frame_period_s=positive(first("KCT")),
        # Only beside Solis's own keywords does GAIN not mean electrons a count.
        em_gain=positive(first("EMGAIN", "GAIN") if first("HEAD", "HBIN", "SUBRECT") else first("EMGAIN")),
        binning=binning_of(first("VBIN", "IMBINY", "YBINNING"), first("HBIN", "IMBINX", "XBINNING")),
    )
