"""The way into every reader. See docs/reference/reading.md."""

import importlib
import os
import re
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers import cam_control
from pairscope.storage.readers.andor.spool import is_spool_file, open_spool
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import refusing_damage
from pairscope.storage.readers.folder import READ_ALONE, has_numbered_neighbour, open_folder
from pairscope.storage.readers.foreign import CAMERA_FORMATS, ZARR, ZARR_FILES, foreign_by_name
from pairscope.storage.readers.formats import (
    BY_SUFFIX,
    COMPANION,
    PNG,
    RAW,
    TIFF,
    FileFormat,
    format_by_name,
    format_of,
    shows_its_format,
)
from pairscope.storage.readers.parts import Continuations, open_parts
from pairscope.storage.readers.png import look_like_frames
from pairscope.storage.run.reader import RunStack, run_folder_of
from pairscope.storage.stack import FrameStack, ReadOptions

FILE_SUFFIXES = (".json", ".sifx", ".nxs", ".stk", *BY_SUFFIX)
"""In lower case, for a file dialog. Raw files can have any other."""

_SIDECAR_ENDINGS = ("settings.dat", "frameinfo.dat", "eventlog.dat", "background.bin")
_NDTIFF_INDEX, _NDTIFF_2_FOLDER = "ndtiff.index", "Full resolution"
_NDTIFF_PART = re.compile(r"(?<=NDTiffStack)_[0-9]+", re.IGNORECASE)


def open_frames(path: str | os.PathLike[str], options: ReadOptions | None = None) -> FrameStack:
    """Open frames without reading them yet. The stack's `read(start, stop)` gives [frames, rows, columns].

    Raises `AmbiguousInputError` if an option is needed, and `InputError` if the input cannot be read.

    Parameters
    ----------
    path
        A file, the first file of a series, or a folder.
    options
        Answers to what the file leaves open. One that does not apply adds to the stack's `warnings`.
    """
    stack = _open(Path(path), options := options or ReadOptions())
    stack.options = options
    stack.warnings += [
        f"--{option.name.replace('_', '-')} is ignored: it does not apply to {Path(path).name or path}, "
        f"which is read as {len(stack)} frames of {stack.format_name}"
        for option in fields(options)
        if getattr(options, option.name) != option.default and option.name not in stack.applied
    ]
    return stack


def _open(path: Path, options: ReadOptions) -> CheckedStack:
    with refusing_damage(path, "frame"):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        if run := run_folder_of(path):
            with refusing_damage(run, "run"):
                return RunStack(run)
        if path.is_dir() or path.name.lower() == _NDTIFF_INDEX:
            return _open_folder(path if path.is_dir() else path.parent, options)
        if is_spool_file(path) and options.raw_shape is None:
            return open_spool(path.parent)
        continuations = Continuations(path.parent)
        stack = _open_with_continuations(path, options, continuations)
        if (first := continuations.first_of(path)) != path:
            stack.warnings.append(f"{path.name} is a later part of a series; name {first.name} to read all")
        elif len(stack.files) == 1 and (
            continuations.has_lost_its_first(path) or has_numbered_neighbour(path, len(stack))
        ):
            stack.warnings.append(f"{path.name} {READ_ALONE}")
    return stack


def _open_folder(folder: Path, options: ReadOptions) -> CheckedStack:
    if any((folder / name).is_file() for name in ZARR_FILES):
        raise ZARR.refusal(folder)
    if (folder / _NDTIFF_2_FOLDER).is_dir():
        folder = folder / _NDTIFF_2_FOLDER
    listed = sorted(path for path in folder.iterdir() if not path.name.startswith(".") and path.is_file())
    if any(map(is_spool_file, listed)) and options.raw_shape is None:
        return open_spool(folder)
    continuations = Continuations(folder)
    files = [path for path in _frame_files(folder, listed, options) if continuations.first_of(path) == path]
    return open_folder(folder, files, options, partial(_open_with_continuations, continuations=continuations))


def _frame_files(folder: Path, listed: list[Path], options: ReadOptions) -> list[Path]:
    kinds = {
        path: format_by_name(path) for path in listed if not path.name.lower().endswith(_SIDECAR_ENDINGS)
    }
    pictures = [path for path, kind in kinds.items() if kind is PNG]
    files = [path for path, kind in kinds.items() if kind not in (None, PNG, COMPANION)]
    # Any file of an NDTiff set opens all of it.
    files = list({_NDTIFF_PART.sub("", path.name): path for path in reversed(files)}.values())
    if files and options.raw_shape:
        return files
    described = [path for path in files if kinds[path] is not RAW]
    foreign = {path: kind for path in listed if not kinds.get(path) and (kind := foreign_by_name(path))}
    # Programs give TIFF and HDF5 endings of their own. A few such files beside others only index them.
    unknown = [path for path, kind in kinds.items() if not kind and path not in foreign]
    if len(unknown) > len(described) and len(own := [*filter(shows_its_format, unknown)]) > len(described):
        described += own
    named_pictures = (options.dataset or "").lower().endswith(PNG.suffixes)
    if named_pictures or look_like_frames(
        pictures, len(files) + sum(k in CAMERA_FORMATS for k in foreign.values())
    ):
        described += pictures
    if described:
        return described
    for path, kind in sorted(foreign.items(), key=lambda entry: entry[1] not in CAMERA_FORMATS):
        if kind in CAMERA_FORMATS or not files:
            raise InputError(f"{folder} holds no files of frames that can be read. {kind.refusal(path)}")
    if not files:
        raise InputError(f"{folder}: the folder is not a run or a spool, and holds no files of frames")
    return files


def _open_with_continuations(path: Path, options: ReadOptions, continuations: Continuations) -> CheckedStack:
    if not path.is_file():
        raise InputError(f"{path}: not a regular file")
    kind = format_of(path, options)
    open_part = partial(_open_file, kind=kind, options=options)
    if kind is TIFF and cam_control.find_settings(path):
        return cam_control.open_recording(path, open_part)
    return open_parts(path, continuations.parts_from(path), open_part)


def _open_file(path: Path, kind: FileFormat, options: ReadOptions) -> CheckedStack:
    module = importlib.import_module(f"{__package__}.{kind.module}")
    read: Callable[[Path, ReadOptions], CheckedStack] = getattr(module, kind.opener)
    with refusing_damage(path, kind.name):
        if not path.stat().st_size:
            raise InputError(f"{path}: the file is empty")
        return read(path, options)
