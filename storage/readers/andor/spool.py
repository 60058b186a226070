"""Andor spool folders: an .ini with the layout, a .sifx with the settings, and numbered .dat files."""

import re
from pathlib import Path

import numpy as np

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.andor.sif import elapsed_s
from pairscope.storage.readers.andor.sif_header import SifHeader, read_sif_header, read_timestamps
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.binary import BinaryStack, Layout
from pairscope.storage.readers.checks import check_count, check_frames
from pairscope.storage.readers.parts import add_part
from pairscope.storage.readers.series import SeriesStack
from pairscope.storage.readers.text import read_settings_text

INI_NAME = "acquisitionmetadata.ini"
PART_NAME = re.compile(r"([0-9]{1,10})spool\.dat", re.IGNORECASE)

# Mono12 fills 16 bits a pixel. Mono12Packed is left out for want of a real file to check against.
_ENCODINGS = {"mono12": "<u2", "mono16": "<u2", "mono32": "<u4"}
_ENTRY = re.compile(r"[ \t]*(\w+)[ \t]*[=:\t;,][ \t]*([^#;]*)")


def is_spool_file(path: Path) -> bool:
    return (
        path.suffix.lower() == ".sifx"
        or path.name.lower() == INI_NAME
        or bool(PART_NAME.fullmatch(path.name))
    )


def open_spool(folder: Path) -> CheckedStack:
    files = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    ini = next((path for path in files if path.name.lower() == INI_NAME), None)
    if ini is None:
        raise InputError(f"{folder}: the spool has no {INI_NAME}, which gives the layout of its frames")
    layout, per_file = _read_layout(ini)
    sifx = next((path for path in files if path.suffix.lower() == ".sifx"), None)
    if sifx is None:
        stack = _join(folder, files, layout, per_file, None)
        stack.warnings.append("the spool has no .sifx file, so its last frames may be unused space")
        return stack
    with sifx.open("rb") as file:
        header = read_sif_header(sifx, file)
        times_s = elapsed_s(read_timestamps(sifx, file, header))
    _check_same_frames(ini, layout, header)
    stack = _join(folder, files, layout, per_file, header.frames)
    stack.header, stack.times_s = header.settings, times_s
    return stack


def _join(folder: Path, files: list[Path], layout: Layout, per_file: int, total: int | None) -> SeriesStack:
    numbered = _numbered_parts(files)
    parts, indices, empty, surplus = [], [], [], 0
    for index, path in sorted(numbered.items()):
        # Files are made at full size, so the last one can have room for more than was taken.
        claimed = per_file if total is None else min(per_file, total - index * per_file)
        if claimed <= 0:
            surplus += 1
        elif not layout.whole_frames(path.stat().st_size):
            empty.append(path.name)
        else:
            parts.append(BinaryStack(path, "Andor spool", layout, claimed))
            indices.append(index)
    if not parts:
        raise InputError(f"{folder}: the spool has no …spool.dat file with a whole frame")
    reached = indices[-1] * per_file + len(parts[-1])
    check_count(folder, reached)
    stack = SeriesStack(folder, parts, indices, missing_first=indices[0] * per_file)
    if total is not None and reached < total:
        stack.warnings.append(f"the spool is truncated: it ends at frame {reached} of {total}")
    if empty:
        stack.warnings.append(f"spool files with no whole frame: {len(empty)}, from {empty[0]} on")
    if surplus:
        stack.warnings.append(f"spool files beyond the {total} frames of the .sifx, left out: {surplus}")
    return stack


def _numbered_parts(files: list[Path]) -> dict[int, Path]:
    parts: dict[int, Path] = {}
    for path in files:
        if match := PART_NAME.fullmatch(path.name):
            add_part(parts, int(match[1][::-1]), path)  # Solis writes the lowest digit first.
    return parts


def _read_layout(ini: Path) -> tuple[Layout, int]:
    matches = map(_ENTRY.match, read_settings_text(ini).splitlines())
    entries = {match[1].lower(): match[2].strip().strip("\"'") for match in matches if match}

    def entry(key: str) -> str:
        if key.lower() not in entries:
            raise InputError(f"{ini}: {key} is missing")
        return entries[key.lower()]

    def whole(key: str) -> int:
        text = entry(key)
        match = re.fullmatch(r"([0-9]{1,12})(?:[.,]0{1,2})?", text)
        if not match or not int(match[1]):
            raise InputError(f"{ini}: {key} must be a whole number above zero, not {text[:40]!r}")
        return int(match[1])

    encoding = entry("PixelEncoding")
    if encoding.lower() not in _ENCODINGS:
        raise InputError(f"{ini}: PixelEncoding {encoding[:40]!r} is not read; export from Solis as .sif")
    dtype = np.dtype(_ENCODINGS[encoding.lower()])
    rows, columns, row_stride, stride = map(whole, ("AOIHeight", "AOIWidth", "AOIStride", "ImageSizeBytes"))
    check_frames(ini, (rows, columns), dtype)
    row_gap, frame_gap = row_stride - columns * dtype.itemsize, stride - rows * row_stride
    if row_gap < 0 or frame_gap < 0:
        raise InputError(f"{ini}: frames of {rows} × {columns} do not fit AOIStride and ImageSizeBytes")
    return Layout((rows, columns), dtype, 0, frame_gap, row_gap), whole("ImagesPerFile")


def _check_same_frames(ini: Path, layout: Layout, header: SifHeader) -> None:
    # Solis may show and describe the frames turned by a quarter.
    if sorted(layout.shape) != sorted(header.shape):
        raise InputError(f"{ini}: it gives frames of {layout.shape}, but the .sifx gives {header.shape}")
