"""OME-TIFF, whose XML assigns pages, possibly of other files, to positions, channels and times."""

import html
import math
import re
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np
import tifffile

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.arrays.choices import choose_index
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import lacking, truncation_warning
from pairscope.storage.readers.text import read_settings_text
from pairscope.storage.readers.tiff.axes import grid_coordinates, time_series
from pairscope.storage.readers.tiff.pages import NOT_PLAIN, list_pages
from pairscope.storage.readers.tiff.stack import Places, open_tiff_file
from pairscope.storage.readers.unused_room import unused_frames, unwritten_warning
from pairscope.storage.stack import ReadOptions

MAX_OME_PAGES = 10**7

_DESCRIBED_ELSEWHERE = re.compile(r"""<(?:\w+:)?BinaryOnly\b[^<>]*?\bMetadataFile=(["'])([^<>]*?)\1""")
_MEMBER = re.compile(r"""\bFileName=(["'])([^<>]*?)\1""")


class _Page(NamedTuple):
    pixels: int
    form: int


def open_ome(path: Path, tiff: tifffile.TiffFile, options: ReadOptions) -> CheckedStack | None:
    """The whole set that the file belongs to. None if the file that describes the set is missing."""
    reference = _DESCRIBED_ELSEWHERE.search(tiff.ome_metadata or "")
    if not reference:
        return _open_described(path, tiff, options)
    master = _beside(path, reference[2])
    if not master.is_file():
        return None
    if master.suffix.lower() in (".ome", ".xml"):
        return _open_with_companion(path, path, _companion_text(master), options)
    with open_tiff_file(master) as described:
        xml = described.ome_metadata
        return (
            _open_described(path, described, options)
            if xml and not _DESCRIBED_ELSEWHERE.search(xml)
            else None
        )


def open_companion(path: Path, options: ReadOptions) -> CheckedStack:
    """A set, named by the XML file that describes it."""
    xml = _companion_text(path)
    members = (_beside(path, match[2]) for match in _MEMBER.finditer(xml))
    if (first := next(filter(Path.is_file, members), None)) is None:
        raise InputError(f"{path}: it describes no OME-TIFF file that lies beside it")
    return _open_with_companion(path, first, xml, options)


def _companion_text(path: Path) -> str:
    xml = read_settings_text(path).strip()
    if not xml.endswith("OME>"):
        raise InputError(f"{path}: not the description of an OME set, or one that is cut short")
    return xml


def _open_with_companion(path: Path, member: Path, xml: str, options: ReadOptions) -> CheckedStack:
    with open_tiff_file(member, xml) as described:
        return _open_described(path, described, options)


def _beside(path: Path, name: str) -> Path:
    return path.parent / PureWindowsPath(html.unescape(name)).name


def _open_described(path: Path, tiff: tifffile.TiffFile, options: ReadOptions) -> CheckedStack:
    _check_described_size(path, tiff.ome_metadata or "")
    with lacking("its description"):
        images = tiff.series
    series = images[choose_index(path, "position", range(len(images)), options)]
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
    # Only plain pages can be laid out before their pixels are known.
    if len(stack) > 1 and columns[2][-1] != NOT_PLAIN and (unused := unused_frames(stack)):
        stack.leave_out_end(unused)
        warnings.append(unwritten_warning(stack, unused))
    stack.warnings += warnings
    stack.applied.add("position")
    return stack


def _check_described_size(path: Path, xml: str) -> None:
    """tifffile makes a list as long as the XML claims before it looks for the pages."""
    images = re.findall(r"<(?:\w+:)?Pixels\b[^>]*", xml)
    pages = sum(math.prod(map(int, re.findall(r"\bSize[TZC]=.(\d+)", image))) for image in images)
    pages = max(pages, sum(map(int, re.findall(r"\b(?:PlaneCount|NumPlanes)=.(\d+)", xml))))
    if pages > MAX_OME_PAGES:
        raise InputError(f"{path}: its OME description claims {pages} pages; the limit is {MAX_OME_PAGES}")


def _whole_pages(path: Path) -> dict[int, _Page]:
    """By the offset of their entry."""
    with open_tiff_file(path) as tiff:
        pages = list_pages(path, tiff)
    return dict(
        zip(pages.entries.tolist(), map(_Page, pages.pixels.tolist(), pages.forms.tolist()), strict=True)
    )
