"""FITS images and cubes. Astropy parses the headers; it would load a whole cube to scale it."""

import math
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from astropy.io import fits

from pairscope.processing.arrays import Frames
from pairscope.processing.errors import InputError
from pairscope.storage.readers.arrays.choices import ask, choose_dataset
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.binary import BinaryStack, Layout
from pairscope.storage.readers.checks import binning_of, check_dimensions, positive
from pairscope.storage.readers.series import SeriesStack
from pairscope.storage.stack import Header, ReadOptions

_BLOCK_BYTES = 2880
_CARD_BYTES = 80
_MAX_HEADER_BLOCKS = 1000
_MAX_AXES = 999
_DTYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_ALL_IMAGES = "all"


class _Unit(NamedTuple):
    cards: Mapping[str, Any]
    dimensions: tuple[int, ...]
    offset: int


class FitsStack(BinaryStack):
    def __init__(self, path: Path, unit: _Unit, settings: Header) -> None:
        check_dimensions(path, unit.dimensions)
        count, rows, columns = (1, *unit.dimensions)[-3:]
        stored = np.dtype(_DTYPES[unit.cards["BITPIX"]])
        super().__init__(path, "FITS", Layout((rows, columns), stored, unit.offset), count)
        self.header = settings
        self._scale, self._zero = float(unit.cards.get("BSCALE", 1)), float(unit.cards.get("BZERO", 0))
        # FITS has no unsigned integers: they are stored signed, less half their range.
        half_range = 2 ** (8 * stored.itemsize - 1)
        self._unsigned = stored.kind == "i" and (self._scale, self._zero) == (1, half_range)
        self._scaled = not self._unsigned and (self._scale, self._zero) != (1, 0)
        if self._unsigned or self._scaled:
            self.dtype = np.dtype(f"u{stored.itemsize}" if self._unsigned else np.float64)
        if "BLANK" in unit.cards:
            self.warnings.append(f"{path.name} may mark undefined pixels (BLANK); they are read as values")

    def _read(self, start: int, stop: int) -> Frames:
        stored = super()._read(start, stop)
        if self._unsigned:
            top_bit = self.dtype.type(2 ** (8 * self.dtype.itemsize - 1))
            return np.asarray(stored.astype(self.dtype) ^ top_bit)
        return stored.astype(np.float64) * self._scale + self._zero if self._scaled else stored


def open_fits(path: Path, options: ReadOptions) -> CheckedStack:
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Cameras write cards that break the standard.
        units = list(_units(path, file))
        images = {str(index): unit for index, unit in enumerate(units) if _is_image(unit)}
        if not images and any(unit.cards.get("ZIMAGE") for unit in units):
            raise InputError(f"{path}: tile-compressed FITS is not read; unpack it with funpack")
        chosen = _choose(path, images, options.dataset)
        stacks = [FitsStack(path, unit, _settings(unit.cards, units[0].cards)) for unit in chosen]
    if len(stacks) == 1:
        return stacks[0]
    series = SeriesStack(path, stacks, range(len(stacks)))
    series.files = [path]
    return series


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
    return bool(unit.dimensions) and unit.cards.get("XTENSION", "IMAGE") == "IMAGE"


def _units(path: Path, file: IO[bytes]) -> Iterator[_Unit]:
    size, start = path.stat().st_size, 0
    while start < size:
        file.seek(start)
        if file.read(8) != (b"XTENSION" if start else b"SIMPLE  "):
            break
        file.seek(start)
        cards = fits.Header.fromstring(_header_text(path, file))
        if cards.get("BITPIX") not in _DTYPES or not 0 <= cards["NAXIS"] <= _MAX_AXES:
            raise InputError(f"{path}: the FITS header is damaged: BITPIX or NAXIS is not valid")
        dimensions = tuple(int(cards[f"NAXIS{axis}"]) for axis in range(cards["NAXIS"], 0, -1))
        values = (math.prod(dimensions) if dimensions else 0) + cards.get("PCOUNT", 0)
        if min((values, *dimensions)) < 0:
            raise InputError(f"{path}: the FITS header is damaged: it claims a size of {dimensions}")
        while len(dimensions) > 3 and dimensions[0] == 1:
            dimensions = dimensions[1:]
        offset = file.tell()
        yield _Unit(cards, dimensions, offset)
        start = offset + -(-values * abs(cards["BITPIX"]) // (8 * _BLOCK_BYTES)) * _BLOCK_BYTES
    if not start:
        raise InputError(f"{path}: not a FITS file")


def _header_text(path: Path, file: IO[bytes]) -> str:
    blocks: list[bytes] = []
    while len(blocks) < _MAX_HEADER_BLOCKS and (block := file.read(_BLOCK_BYTES)):
        blocks.append(block)
        if any(block.startswith(b"END     ", card) for card in range(0, _BLOCK_BYTES, _CARD_BYTES)):
            return b"".join(blocks).decode("latin-1")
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
