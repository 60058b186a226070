"""How the first page of a TIFF says that the frames are arranged."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import tifffile

from pairscope.storage.readers.checks import lacking
from pairscope.storage.readers.tiff.scanimage import saved_channels

_STK_PLANES = 33629
_PLAIN_SHAPE = re.compile(r"shape=\(([0-9, ]+)\)")


class PageGrid(NamedTuple):
    format_name: str
    axes: str = ""
    sizes: tuple[int, ...] = ()
    own_settings: Mapping[str, Any] | None = None


def grid_of(tiff: tifffile.TiffFile, pages: int) -> PageGrid:
    """`pages` is the number that the file lists, with one that is cut short."""
    first = tiff.pages.first
    if imagej := tiff.imagej_metadata:
        sizes = tuple(int(imagej.get(key, 1)) for key in ("frames", "slices", "channels"))
        if math.prod(sizes) == 1:
            sizes = (int(imagej.get("images", 1)), 1, 1)
        return PageGrid("ImageJ TIFF", "TZC", sizes)
    format_name = "BigTIFF" if tiff.is_bigtiff else "TIFF"
    if described := shaped_description(first):
        shape = tuple(map(int, described["shape"]))
        axes = str(described.get("axes") or "Q" * len(shape))
        if shape[-1:] == (1,) and shape[-2:] != first.shape:
            shape, axes = shape[:-1], axes[:-1]  # A colour axis of one grey value.
        if shape[-2:] == first.shape:
            return PageGrid(format_name, axes[:-2], shape[:-2], described.get("pairscope"))
    if first.is_scanimage:
        channels = saved_channels(first)
        return PageGrid(format_name, "TC", (-(-pages // channels), channels))
    # MetaMorph and FluoView keep their axes in binary tags, and MetaMorph lists only its first page.
    if _STK_PLANES in first.tags or first.is_fluoview:
        with lacking("its description"):
            series = tiff.series[0]
        if series.axes.endswith("YX"):
            return PageGrid(format_name, series.axes[:-2], series.shape[:-2])
    return PageGrid(format_name)


def shaped_description(page: tifffile.TiffPage) -> Mapping[str, Any]:
    """What tifffile wrote of the array that begins on this page. Its early versions wrote no JSON."""
    text = page.shaped_description or ""
    if plain := _PLAIN_SHAPE.match(text):
        return {"shape": re.findall("[0-9]+", plain[1])}
    return dict(json.loads(text)) if text.startswith("{") else {}
