"""OME-TIFF, whose XML assigns pages, possibly of other files, to positions, channels and times."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile

from pairscope.processing.errors import InputError
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import truncation_warning
from pairscope.storage.readers.tiff.axes import choose_index, grid_coordinates, time_series
from pairscope.storage.readers.tiff.pages import list_pages
from pairscope.storage.readers.tiff.stack import Places, open_tiff_file
from pairscope.storage.stack import ReadOptions

MAX_OME_PAGES = 10**7


class _Page(NamedTuple):
    pixels: int
    form: int


def open_ome(path: Path, tiff: tifffile.TiffFile, options: ReadOptions) -> CheckedStack:
    _check_described_size(path, tiff.ome_metadata or "")
    series = tiff.series[choose_index(path, "R", range(len(tiff.series)), options)]
    if not series.axes.endswith("YX"):
        raise InputError(f"{path}: its pages are not grey frames (their axes are {series.axes})")
    files: dict[Path, tuple[int, dict[int, _Page]]] = {}
    rows, forms = [], set()
    for number, page in enumerate(series):
        if page is None:
            continue
        file = Path(page.parent.filehandle.path)
        if file not in files:
            files[file] = len(files), _whole_pages(file)
        index, whole_pages = files[file]
        if found := whole_pages.get(page.offset):
            rows.append((number, index, page.offset, found.pixels))
            forms.add((index, found.form))
    if len(forms) > len(files):
        raise InputError(f"{path}: the pages of one image differ in size or type")
    described = int(np.prod(series.shape[:-2]))
    warnings = [truncation_warning(path, len(rows), described)] if len(rows) < described else []
    numbers, *columns = np.array(rows, np.int64).T
    coordinates = grid_coordinates(path, series.axes[:-2], series.shape[:-2], numbers)
    named = [path.with_name(file.name) if file.parent == path.parent.resolve() else file for file in files]
    stack = time_series(path, "OME-TIFF", named, Places(*columns), coordinates, options)
    stack.warnings += warnings
    return stack


def _check_described_size(path: Path, xml: str) -> None:
    """tifffile makes a list as long as the XML claims before it looks for the pages."""
    images = re.findall(r"<(?:\w+:)?Pixels\b[^>]*", xml)
    pages = sum(math.prod(map(int, re.findall(r"\bSize[TZC]=.(\d+)", image))) for image in images)
    if pages > MAX_OME_PAGES:
        raise InputError(f"{path}: its OME description claims {pages} pages; the limit is {MAX_OME_PAGES}")


def _whole_pages(path: Path) -> dict[int, _Page]:
    """By the offset of their entry."""
    with open_tiff_file(path) as tiff:
        pages = list_pages(path, tiff)
    return dict(
        zip(pages.entries.tolist(), map(_Page, pages.pixels.tolist(), pages.forms.tolist()), strict=True)
    )
