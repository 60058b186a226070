"""The formats that are read, and how a file is recognised."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pairscope.storage.readers.foreign import foreign_by_name, foreign_by_start
from pairscope.storage.readers.inflating import GZIP_MAGIC, Inflating
from pairscope.storage.readers.numbering import split_name
from pairscope.storage.stack import ReadOptions


class FileFormat(NamedTuple):
    name: str
    module: str
    """Imported when first needed, as its library may take a second to load."""
    opener: str
    """The function or class in it that takes a path and `ReadOptions`."""
    suffixes: tuple[str, ...]
    magic: tuple[bytes, ...] = ()


TIFF = FileFormat(
    "TIFF", "tiff.open", "open_tiff", (".tif", ".tiff", ".btf"), (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
)
PNG = FileFormat("PNG", "png", "PngStack", (".png",), (b"\x89PNG\r\n",))
RAW = FileFormat("raw", "raw", "open_raw", (".dat", ".raw"))
COMPANION = FileFormat("OME", "tiff.ome", "open_companion", (".ome",))
_BIN = FileFormat("cam-control", "cam_control", "open_bin", (".bin",))
_NPZ = FileFormat("NumPy", "arrays.npy", "open_npz", (".npz",))
_SPE = FileFormat("SPE", "spe", "open_spe", (".spe",))
_FITS_SUFFIXES = tuple(plain + packed for plain in (".fits", ".fit", ".fts") for packed in ("", ".gz", ".fz"))
_FITS = FileFormat("FITS", "fits", "open_fits", (*_FITS_SUFFIXES, ".fz"), (b"SIMPLE  =",))
_FORMATS = (
    FileFormat("NumPy", "arrays.npy", "open_npy", (".npy",), (b"\x93NUMPY",)),
    _NPZ,
    FileFormat("SIF", "andor.sif", "open_sif", (".sif",), (b"Andor Technology Multi-Channel File",)),
    FileFormat("Solis text", "andor.asc", "AscStack", (".asc",)),
    _FITS,
    FileFormat("HDF5", "arrays.hdf5", "open_hdf5", (".h5", ".hdf5", ".hdf"), (b"\x89HDF\r\n",)),
    FileFormat("MATLAB", "arrays.matlab", "open_matlab", (".mat",), (b"MATLAB ",)),
    _SPE,
    TIFF,
    COMPANION,
    PNG,
    _BIN,
    RAW,
)
BY_SUFFIX = {suffix: kind for kind in _FORMATS for suffix in kind.suffixes}


def format_by_name(path: Path) -> FileFormat | None:
    return BY_SUFFIX.get(split_name(path)[1].lower())


def format_of(path: Path, options: ReadOptions) -> FileFormat:
    """What the file's first bytes say outranks its name, unless the user says that it is raw."""
    named, foreign = format_by_name(path), foreign_by_name(path)
    if options.raw_shape is not None:
        if named is _BIN:
            return _BIN
        if named in (RAW, _SPE) or (named is None and (foreign is None or foreign.may_be_plain)):
            return RAW
    if own := _format_by_start(start := _start(path)):
        return own
    if start.startswith(GZIP_MAGIC) and (named is _FITS or (foreign and _holds_fits(path))):
        return _FITS
    if named is _NPZ and start.startswith(b"PK"):
        return _NPZ
    # A name says more than the mark of a container: a .pt file is a zip archive.
    if foreign := (foreign if named is None else None) or foreign_by_start(start):
        raise foreign.refusal(path)
    return named or RAW


def shows_its_format(path: Path) -> bool:
    """Whether the first bytes are those of a format that is read, whatever the name."""
    with suppress(OSError):
        return _format_by_start(_start(path)) is not None
    return False


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(64)


def _format_by_start(start: bytes) -> FileFormat | None:
    return next((kind for kind in _FORMATS if start.startswith(kind.magic)), None)


def _holds_fits(path: Path) -> bool:
    return (Inflating(path, gzip=True).read(16) or b"").startswith(_FITS.magic)
