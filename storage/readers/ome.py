"""OME-TIFF, whose XML assigns pages, possibly of other files, to positions, channels and times."""

from pathlib import Path

import numpy as np
import tifffile

from pairscope.processing.errors import InputError
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import truncation_warning
from pairscope.storage.readers.tiff_axes import choose_index, grid_coordinates, time_series
from pairscope.storage.readers.tiff_pages import list_pages
from pairscope.storage.readers.tiff_stack import Places, open_tiff_file
from pairscope.storage.stack import ReadOptions


def open_ome(path: Path, tiff: tifffile.TiffFile, options: ReadOptions) -> CheckedStack:
    series = tiff.series[choose_index(path, "R", range(len(tiff.series)), options)]
    if not series.axes.endswith("YX"):
        raise InputError(f"{path}: its pages are not grey frames (their axes are {series.axes})")
    files: dict[Path, tuple[int, dict[int, int]]] = {}
    rows = []
    for number, page in enumerate(series):
        if page is None:
            continue
        file = Path(page.parent.filehandle.path)
        if file not in files:
            files[file] = len(files), _pixel_offsets(file)
        index, pixel_offsets = files[file]
        if page.offset in pixel_offsets:
            rows.append((number, index, page.offset, pixel_offsets[page.offset]))
    described = int(np.prod(series.shape[:-2]))
    warnings = [truncation_warning(path, len(rows), described)] if len(rows) < described else []
    numbers, *columns = np.array(rows, np.int64).T
    coordinates = grid_coordinates(path, series.axes[:-2], series.shape[:-2], numbers)
    named = [path.with_name(file.name) if file.parent == path.parent.resolve() else file for file in files]
    stack = time_series(path, "OME-TIFF", named, Places(*columns), coordinates, options)
    stack.warnings += warnings
    return stack


def _pixel_offsets(path: Path) -> dict[int, int]:
    """By page entry, for the pages that are whole."""
    with open_tiff_file(path) as tiff:
        pages = list_pages(path, tiff)
    return dict(zip(pages.entries.tolist(), pages.pixels.tolist(), strict=True))
