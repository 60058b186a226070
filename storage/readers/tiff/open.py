"""TIFF files: plain, BigTIFF, ImageJ, OME, Micro-Manager and NDTiff."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.arrays.choices import choose_dataset
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import check_count, check_frames, positive, truncation_warning
from pairscope.storage.readers.own_settings import restore_settings, unplaced_loss_warning
from pairscope.storage.readers.tiff.axes import grid_coordinates, time_series
from pairscope.storage.readers.tiff.grid import PageGrid, grid_of, shaped_description
from pairscope.storage.readers.tiff.micromanager import (
    PAGE_TAG,
    open_micromanager,
    page_settings,
    stack_summary,
)
from pairscope.storage.readers.tiff.ndtiff import is_ndtiff, open_ndtiff
from pairscope.storage.readers.tiff.ome import open_ome
from pairscope.storage.readers.tiff.pages import NOT_PLAIN, Pages, description_is_cut, list_pages
from pairscope.storage.readers.tiff.scanimage import read_frame_notes
from pairscope.storage.readers.tiff.stack import PageStack, Places, open_tiff_file, page_at
from pairscope.storage.stack import Header, ReadOptions

_SOLIS_EXPOSURE, _SOLIS_CYCLE, _SOLIS_GAIN, _SOLIS_MODEL = 4876, 4878, 4885, 4914


def open_tiff(path: Path, options: ReadOptions) -> CheckedStack:
    with open_tiff_file(path) as tiff:
        first = tiff.pages.first
        check_frames(path, (first.imagelength, first.imagewidth), first.dtype or np.dtype(np.uint8))
        if is_ndtiff(path):
            return open_ndtiff(path, options)
        if (summary := stack_summary(path)) is not None:
            return open_micromanager(path, summary, options)
        if tiff.is_ome and (described := open_ome(path, tiff, options)) is not None:
            return described
        pages = list_pages(path, tiff)
        grid = grid_of(tiff, len(pages.entries) + pages.cut_short)
        check_count(path, math.prod(grid.sizes))
        stack = _open_pages(path, tiff, pages, grid, options)
        _apply_imagej_calibration(stack, tiff.imagej_metadata or {})
        if first.is_scanimage:
            read_frame_notes(stack, tiff)
        stack.header = page_settings(first) if PAGE_TAG in first.tags else _settings(tiff)
        if tiff.is_ome:
            stack.warnings.append(
                f"{path.name} is one part of an OME set whose description is missing; "
                "it is read alone, and any channels or positions in it are mixed"
            )
    if grid.own_settings:
        restore_settings(stack, grid.own_settings)
        stack.warnings += [unplaced_loss_warning(stack)] if stack.lost else []
    return stack


def _open_pages(
    path: Path, tiff: tifffile.TiffFile, pages: Pages, grid: PageGrid, options: ReadOptions
) -> PageStack:
    claimed = math.prod(grid.sizes)
    notes = []
    places = (
        _in_blocks(path, tiff, pages)
        or _implied_places(path, tiff, pages, claimed)
        or _listed_places(path, tiff, pages, options)
    )
    count = len(places.files)
    if grid.axes and (count <= claimed and not pages.forms.any()):
        coordinates = grid_coordinates(path, grid.axes, grid.sizes, np.arange(count))
        rows, columns = tiff.pages.first.imagelength, tiff.pages.first.imagewidth
        if grid.axes == "Q" and 1 < claimed == rows != columns > 1:
            notes.append(
                f"{path.name} is read as {claimed} frames of {rows} × {columns}; "
                "if it was saved with time last, save it again with time first"
            )
        if list(coordinates) == ["C"] and options.channel is None and not tiff.is_scanimage:
            # Scripts that write ImageJ files label an unnamed axis as channels.
            coordinates = {"T": coordinates["C"]}
            notes.append(f"{path.name} calls its pages channels; they are read as frames (see --channel)")
    elif sum(size > 1 for size in grid.sizes) > 1 or ("C" in grid.axes and grid.sizes[-1] > 1):
        raise InputError(f"{path}: its {count} pages do not fit the {grid.sizes} that it describes")
    else:
        # Frames were appended, and the description covers only the first of them.
        if 1 < claimed < count:
            notes.append(f"{path.name} goes on after the {claimed} frames it describes; all {count} are read")
        coordinates, claimed = {"T": np.arange(count)}, 0
    truncated = count < claimed or (pages.cut_short and not claimed)
    warning = truncation_warning(path, count, claimed) if truncated else None
    stack = time_series(path, grid.format_name, [path], places, coordinates, options)
    if description_is_cut(path, tiff):
        notes.append(
            f"{path.name} is truncated within its description: if channels or positions took turns, "
            "they are now mixed"
        )
    stack.warnings += notes
    if pages.forms.any():
        stack.applied.add("dataset")
    if warning:
        stack.warnings.append(warning)
        stack.cut_off = claimed - count if claimed and len(stack) == count else None
    return stack


def _implied_places(path: Path, tiff: tifffile.TiffFile, pages: Pages, claimed: int) -> Places | None:
    """For frames stored back to back, whose later page entries are missing.

    ImageJ writes only one entry above 4 GB, and the others lie at the end, where truncation hits first.
    """
    if not 0 < len(pages.pixels) < claimed or pages.pixels[0] == NOT_PLAIN or pages.forms.any():
        return None
    first, frame_bytes = int(pages.pixels[0]), tiff.pages.first.nbytes
    end = path.stat().st_size
    end = min([end, *(entry for entry in (int(pages.entries[0]), pages.second_entry) if entry > first)])
    pixels = first + frame_bytes * np.arange(min(claimed, (end - first) // frame_bytes))
    if not np.array_equal(pixels[: len(pages.pixels)], pages.pixels):
        return None
    return Places(np.zeros_like(pixels), np.full_like(pixels, pages.entries[0]), pixels)


def _in_blocks(path: Path, tiff: tifffile.TiffFile, pages: Pages) -> Places | None:
    """tifffile can append stacks that each list only their first page."""
    if (
        len(pages.entries) < 2
        or pages.forms.any()
        or not shaped_description(tiff.pages.first).get("truncated")
    ):
        return None
    frame_bytes, size, blocks = tiff.pages.first.nbytes, path.stat().st_size, []
    for entry, first in zip(pages.entries.tolist(), pages.pixels.tolist(), strict=True):
        described = shaped_description(page_at(tiff, entry))
        count = math.prod(described["shape"]) // tiff.pages.first.size if described.get("truncated") else 1
        if first == NOT_PLAIN:
            return None
        blocks.append(first + frame_bytes * np.arange(min(count, (size - first) // frame_bytes)))
    pixels = np.concatenate(blocks)
    return Places(np.zeros_like(pixels), np.full_like(pixels, pages.entries[0]), pixels)


def _listed_places(path: Path, tiff: tifffile.TiffFile, pages: Pages, options: ReadOptions) -> Places:
    if not len(pages.entries):
        truncation_warning(path, 0, None)
    places = Places(np.zeros_like(pages.entries), pages.entries, pages.pixels)
    if not pages.forms.any():
        return places
    forms, firsts, counts = np.unique(pages.forms, return_index=True, return_counts=True)
    shapes = {
        str(form): (int(count), *page_at(tiff, int(pages.entries[first])).shape)
        for form, first, count in zip(forms, firsts, counts, strict=True)
    }
    return places.take(np.flatnonzero(pages.forms == int(choose_dataset(path, shapes, options.dataset))))


def _apply_imagej_calibration(stack: PageStack, imagej: Mapping[str, Any]) -> None:
    """ImageJ has no signed pixels. It adds half the range to them, and notes a straight line back."""
    line = imagej.get("cf"), imagej.get("c0"), imagej.get("c1")
    if stack.dtype.kind == "u" and line == (0, -(2 ** (8 * stack.dtype.itemsize - 1)), 1):
        stack.take_off_half_range()
    elif "cf" in imagej and line != (0, 0, 1):
        stack.warnings.append(
            f"ImageJ shows the values of {stack.path.name} through a calibration; they are read as stored"
        )


def _settings(tiff: tifffile.TiffFile) -> Header:
    value = tiff.pages.first.tags.valueof
    imagej = tiff.imagej_metadata or {}
    interval = imagej.get("finterval") if imagej.get("tunit", "sec") in ("s", "sec") else None
    return Header(
        camera=str(value(_SOLIS_MODEL) or "").strip() or None,
        exposure_s=positive(value(_SOLIS_EXPOSURE)),
        frame_period_s=positive(value(_SOLIS_CYCLE)) or positive(interval),
        em_gain=positive(value(_SOLIS_GAIN)),
    )
