"""ScanImage's TIFFs, whose text tags say which channels take turns, and number the frames."""

import re

import numpy as np
import tifffile

from pairscope.storage.readers.counters import number_by_counter
from pairscope.storage.readers.tiff.stack import PageStack, page_at

_NUMBERS = r" *= *(\[[0-9;, ]{1,500}\]|[0-9]{1,9})"
_LISTED_CHANNELS = re.compile(rf"\.channels?Save{_NUMBERS}")
_COUNTED_CHANNELS = re.compile(r"\.numberOfChannelsSave *= *([0-9]{1,3})")
_SLICES = re.compile(r"\.(?:actualNumSlices|numSlices|stackNumSlices|numberOfZSlices) *= *([0-9]{1,9})")
_NO_STACK = re.compile(r"hStackManager\.enable *= *(?:false|0)")
_FRAME_NUMBER = re.compile(r"^frame ?Numbers? *= *([0-9]{1,18})", re.IGNORECASE | re.MULTILINE)


def saved_channels(page: tifffile.TiffPage) -> int:
    """tifffile itself looks only in the binary header, which older versions and copies lack."""
    text = _settings(page)
    if listed := _LISTED_CHANNELS.search(text):
        return max(np.size(tifffile.matlabstr2py(listed[1])), 1)
    return max(int(counted[1]), 1) if (counted := _COUNTED_CHANNELS.search(text)) else 1


def read_frame_notes(stack: PageStack, tiff: tifffile.TiffFile) -> None:
    text = _settings(tiff.pages.first)
    if (slices := _SLICES.search(text)) and int(slices[1]) > 1 and not _NO_STACK.search(text):
        stack.warnings.append(f"{stack.path.name} holds {slices[1]} focal planes, which are read as frames")

    def numbers(entries: list[int]) -> list[int]:
        found = (_FRAME_NUMBER.search(page_at(tiff, entry).description) for entry in entries)
        return [int(match[1]) for match in found if match]

    entries = stack.entries.tolist()
    if len(ends := numbers([entries[0], entries[-1]])) < 2:
        return
    # Every page's tags take long to read, and the two ends show whether there is a need.
    counter = range(ends[0], ends[1] + 1) if ends[1] - ends[0] == len(stack) - 1 else numbers(entries)
    if len(counter) == len(stack):
        number_by_counter(stack, np.array(counter, np.int64))


def _settings(page: tifffile.TiffPage) -> str:
    return f"{page.software}\n{page.description}"
