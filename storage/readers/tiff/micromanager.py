"""Micro-Manager image stacks, which may span files."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from natsort import natsorted

from pairscope.processing.common.arrays import Integers
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import binning_of, positive, refusing_damage, truncation_warning
from pairscope.storage.readers.tiff.axes import time_series
from pairscope.storage.readers.tiff.pages import Pages, list_pages
from pairscope.storage.readers.tiff.stack import Places, open_tiff_file, page_at
from pairscope.storage.stack import Header, ReadOptions

PAGE_TAG = "MicroManagerMetadata"

# In the order of the columns of the file's index map.
_AXES = {"C": "ChannelIndex", "Z": "SliceIndex", "T": "FrameIndex", "R": "PositionIndex"}
_SUMMARY_MARK, _SUMMARY_MARK_OFFSET = 2355492, 32


def stack_summary(path: Path) -> Mapping[str, Any] | None:
    """The acquisition's summary, which every file of a set repeats. None for any other TIFF."""
    with path.open("rb") as file:
        start = file.read(_SUMMARY_MARK_OFFSET + 4)
        if (
            int.from_bytes(start[_SUMMARY_MARK_OFFSET:], "little" if start[:2] == b"II" else "big")
            != _SUMMARY_MARK
        ):
            return None
        file.seek(0)
        return dict(tifffile.read_micromanager_metadata(file, {"Summary"}).get("Summary", {}))


def open_micromanager(path: Path, summary: Mapping[str, Any], options: ReadOptions) -> CheckedStack:
    files = [path, *_siblings(path, summary)]
    places, coordinates, cut_short = [], [], []
    for index, file in enumerate(files):
        with refusing_damage(file, "Micro-Manager"), open_tiff_file(file) as tiff:
            pages = list_pages(file, tiff)
            if pages.forms.any():
                raise InputError(f"{file}: its pages differ in size or type")
            places.append(np.column_stack([np.full_like(pages.entries, index), pages.entries, pages.pixels]))
            coordinates.append(_coordinates(file, tiff, pages))
            cut_short += [truncation_warning(file, len(pages.entries), None)] if pages.cut_short else []
    axes = dict(zip(_AXES, np.concatenate(coordinates).T, strict=True))
    stack = time_series(path, "Micro-Manager TIFF", files, Places(*np.concatenate(places).T), axes, options)
    stack.warnings += cut_short
    with stack.first_page() as page:
        stack.header = page_settings(page)
    planned = int(positive(summary.get("Frames")) or 0)
    if len(stack) + stack.lost < planned:
        stack.warnings.append(
            f"{path.name} ends at frame {len(stack) + stack.lost} of the {planned} planned: "
            "the acquisition was stopped, or a file of the set is missing"
        )
    return stack


def page_settings(page: tifffile.TiffPage) -> Header:
    # PixelSize_um is left out: it is the microscope's calibration, not the sensor's pitch.
    metadata = page.tags.valueof(PAGE_TAG)

    def value(key: str) -> Any:
        entry = metadata.get(key) if isinstance(metadata, dict) else None
        return entry.get("PropVal") if isinstance(entry, dict) else entry

    device = value("Camera") or value("Core-Camera")
    bins = str(value("Binning")).split("x")
    return Header(
        camera=str(value(f"{device}-Camera") or device or "").strip("| ") or None,
        exposure_s=positive(value("Exposure-ms") or value("Exposure"), 1e-3),
        em_gain=positive(value(f"{device}-MultiplierGain") or value(f"{device}-Gain")),
        binning=binning_of(bins[-1], bins[0]),
    )


def _siblings(path: Path, summary: Mapping[str, Any]) -> list[Path]:
    """Found by their summary and not by name, so a set survives renaming."""
    found = []
    dated = any(key in summary for key in ("StartTime", "Time", "UUID"))
    prefix = path.name.casefold().partition("_mmstack")[0]
    for other in natsorted(path.parent.iterdir()):
        is_tiff = other.suffix.lower() in (".tif", ".tiff") and other.name.casefold() != path.name.casefold()
        # Without a date, equal summaries could be two acquisitions with the same settings.
        if is_tiff and (dated or other.name.casefold().startswith(f"{prefix}_mmstack")):
            with suppress(OSError, ValueError):
                found += [other] if stack_summary(other) == summary else []
    return found


def _coordinates(path: Path, tiff: tifffile.TiffFile, pages: Pages) -> Integers:
    """[pages, 4]. After a crash the index map can lag behind; each page also says where it belongs."""
    index_map = (tiff.micromanager_metadata or {}).get("IndexMap", np.empty((0, 5), np.int64))
    known = {row[4]: row[:4] for row in index_map.tolist()}

    def from_page(entry: int) -> list[int]:
        metadata = page_at(tiff, entry).tags.valueof(PAGE_TAG)
        if not isinstance(metadata, dict) or "FrameIndex" not in metadata:
            raise InputError(f"{path}: a page is missing from the index and does not give its frame number")
        return [int(metadata.get(key, 0)) for key in _AXES.values()]

    rows = [known.get(entry) or from_page(entry) for entry in pages.entries.tolist()]
    return np.array(rows, np.int64).reshape(-1, len(_AXES))
