"""The way into every reader. See docs/reading.md."""

import importlib
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pairscope.processing.errors import InputError
from pairscope.storage.readers import cam_control
from pairscope.storage.readers.andor.spool import is_spool_file, open_spool
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import refusing_damage
from pairscope.storage.readers.parts import CONTINUATION, Continuations, open_parts
from pairscope.storage.run.reader import RunStack, run_folder_of
from pairscope.storage.stack import FrameStack, ReadOptions


class _Format(NamedTuple):
    name: str
    module: str
    """Imported when first needed, as its library may take a second to load."""
    function: str
    suffixes: tuple[str, ...]
    magic: tuple[bytes, ...] = ()


_TIFF = _Format(
    "TIFF", "tiff.open", "open_tiff", (".tif", ".tiff", ".btf"), (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
)
_BIN = _Format("cam-control", "cam_control", "open_bin", (".bin",))
_RAW = _Format("raw", "raw", "open_raw", (".dat", ".raw"))
_FORMATS = (
    _Format("NumPy", "arrays.npy", "open_npy", (".npy",), (b"\x93NUMPY",)),
    _Format("NumPy", "arrays.npy", "open_npz", (".npz",)),
    _Format("SIF", "andor.sif", "open_sif", (".sif",), (b"Andor Technology Multi-Channel File",)),
    _Format("Solis text", "andor.asc", "open_asc", (".asc",)),
    _Format("FITS", "fits", "open_fits", (".fits", ".fit", ".fts"), (b"SIMPLE  =",)),
    _Format("HDF5", "arrays.hdf5", "open_hdf5", (".h5", ".hdf5", ".hdf"), (b"\x89HDF\r\n",)),
    _Format("MATLAB", "arrays.matlab", "open_matlab", (".mat",), (b"MATLAB ",)),
    _TIFF,
    _BIN,
    _RAW,
)
_BY_SUFFIX = {suffix: kind for kind in _FORMATS for suffix in kind.suffixes}
_SIDECAR_ENDINGS = ("settings.dat", "frameinfo.dat", "eventlog.dat", "background.bin")

FILE_SUFFIXES = (".json", ".sifx", *_BY_SUFFIX)
"""In lower case, for a file dialog. Raw files can have any other."""


def open_frames(path: str | os.PathLike[str], options: ReadOptions | None = None) -> FrameStack:
    """Open a file, a series by its first file, or a folder.

    Raises `AmbiguousInputError` if an option is needed, and `InputError` if the input cannot be read.
    """
    stack = _open(Path(path), options := options or ReadOptions())
    stack.options = options
    return stack


def _open(path: Path, options: ReadOptions) -> FrameStack:
    with refusing_damage(path, "frame"):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        if run := run_folder_of(path):
            with refusing_damage(run, "run"):
                return RunStack(run)
        if path.is_dir():
            return _open_folder(path, options)
        if is_spool_file(path) and options.raw_shape is None:
            return open_spool(path.parent)
        stack = _open_with_continuations(path, options, Continuations(path.parent))
    if (match := CONTINUATION.fullmatch(path.stem)) and path.with_stem(match[1] or path.stem).is_file():
        stack.warnings.append(
            f"{path.name} is a later part of a series; name {match[1]}{path.suffix} to read all"
        )
    return stack


def _open_folder(folder: Path, options: ReadOptions) -> CheckedStack:
    from pairscope.storage.readers.folder import open_folder

    files = [path for path in folder.iterdir() if not path.name.startswith(".") and path.is_file()]
    if any(map(is_spool_file, files)) and options.raw_shape is None:
        return open_spool(folder)
    files = [path for path in files if path.suffix.lower() in _BY_SUFFIX]
    files = [path for path in files if not path.name.lower().endswith(_SIDECAR_ENDINGS)]
    described = [path for path in files if _BY_SUFFIX[path.suffix.lower()] is not _RAW]
    if not files:
        raise InputError(f"{folder}: the folder is not a run or a spool, and holds no files of frames")
    open_file = partial(_open_with_continuations, continuations=Continuations(folder))
    return open_folder(
        folder, described if described and not options.raw_shape else files, options, open_file
    )


def _open_with_continuations(path: Path, options: ReadOptions, continuations: Continuations) -> CheckedStack:
    if not path.is_file():
        raise InputError(f"{path}: not a regular file")
    kind = _format_of(path, options)
    open_part = partial(_open_file, kind=kind, options=options)
    if kind is _TIFF and cam_control.find_settings(path):
        return cam_control.open_recording(path, open_part)
    return open_parts(path, continuations.parts_from(path), open_part)


def _open_file(path: Path, kind: _Format, options: ReadOptions) -> CheckedStack:
    module = importlib.import_module(f"{__package__}.{kind.module}")
    read: Callable[[Path, ReadOptions], CheckedStack] = getattr(module, kind.function)
    with refusing_damage(path, kind.name):
        if not path.stat().st_size:
            raise InputError(f"{path}: the file is empty")
        stack = read(path, options)
    if options.frame_axis and not kind.module.startswith("arrays."):
        stack.warnings.append(f"--frame-axis is ignored for {path.name}: its format fixes the order")
    return stack


def _format_of(path: Path, options: ReadOptions) -> _Format:
    """What the file's first bytes say outranks its name, unless the user says that it is raw."""
    named = _BY_SUFFIX.get(path.suffix.lower(), _RAW)
    if named in (_RAW, _BIN) and options.raw_shape is not None:
        return named
    with path.open("rb") as file:
        start = file.read(64)
    return next((kind for kind in _FORMATS if start.startswith(kind.magic)), named)
