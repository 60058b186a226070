"""Reading chosen pages of one or more TIFF files."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile

from pairscope.processing.common.arrays import Frames, Integers
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.binary import read_into
from pairscope.storage.readers.tiff.pages import NOT_PLAIN


class Places(NamedTuple):
    """One entry for each frame: the index of its file, and its offsets as in `Pages`."""

    files: Integers
    entries: Integers
    pixels: Integers

    def take(self, indices: Integers) -> "Places":
        return Places(*(column[indices] for column in self))


@contextmanager
def open_tiff_file(path: Path, ome_xml: str | None = None) -> Iterator[tifffile.TiffFile]:
    """tifffile logs damage to standard error. Our own checks find it and word it for users."""
    thread = threading.get_ident()

    def from_other_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger = logging.getLogger("tifffile")
    logger.addFilter(from_other_thread)
    try:
        with tifffile.TiffFile(path, omexml=ome_xml) as tiff:
            if not tiff.pages:
                raise InputError(f"{path}: the TIFF is truncated or damaged: it has no first page")
            yield tiff
    finally:
        logger.removeFilter(from_other_thread)


def page_at(tiff: tifffile.TiffFile, entry: int) -> tifffile.TiffPage:
    tiff.filehandle.seek(entry)
    return tifffile.TiffPage(tiff, index=0)


class PageStack(CheckedStack):
    def __init__(self, path: Path, format_name: str, files: Sequence[Path], places: Places) -> None:
        self._locations, self._places = [file.absolute() for file in files], places
        first_pages = np.unique(places.files, return_index=True)[1]
        forms = {self._form(int(places.files[index]), int(places.entries[index])) for index in first_pages}
        if len(forms) != 1:
            raise InputError(f"{path}: the files of this set differ in the size or type of their frames")
        shape, self._stored = forms.pop()
        super().__init__(path, format_name, len(places.files), shape, self._stored)
        self.files = list(files)
        self.entries = places.entries
        if places.pixels[0] == NOT_PLAIN:
            self.read(0, 1)  # A compression that cannot be decoded is refused now, not in mid-analysis.

    def take_off_half_range(self) -> None:
        """For signed values that were shifted to fit an unsigned type."""
        self.dtype = np.dtype(f"i{self.dtype.itemsize}")

    @contextmanager
    def first_page(self) -> Iterator[tifffile.TiffPage]:
        with open_tiff_file(self._locations[self._places.files[0]]) as tiff:
            yield page_at(tiff, int(self._places.entries[0]))

    def _form(self, file_index: int, entry: int) -> tuple[tuple[int, int], np.dtype[np.generic]]:
        path = self._locations[file_index]
        with open_tiff_file(path) as tiff:
            page = page_at(tiff, entry)
            if page.samplesperpixel != 1 or page.imagedepth != 1 or page.dtype is None:
                raise InputError(f"{path}: its pages are colour, volume or odd-typed images, not grey frames")
            return (page.imagelength, page.imagewidth), page.dtype.newbyteorder(tiff.byteorder)

    def _read(self, start: int, stop: int) -> Frames:
        frames = np.empty((stop - start, *self.shape), self._stored)
        files, entries, pixels = (column[start:stop].tolist() for column in self._places)
        for (file_index, coded), group in groupby(
            range(stop - start), lambda index: (files[index], pixels[index] == NOT_PLAIN)
        ):
            if coded:
                with open_tiff_file(self._locations[file_index]) as tiff:
                    for index in group:
                        frames[index] = (
                            page_at(tiff, entries[index]).asarray(maxworkers=1).reshape(self.shape)
                        )
            else:
                with self._locations[file_index].open("rb", buffering=0) as file:
                    for index in group:
                        read_into(file, pixels[index], frames[index].reshape(-1).view(np.uint8))
        if self.dtype.kind != self._stored.kind and self.dtype.kind == "i":
            frames = frames.astype(self.dtype)
            frames ^= np.iinfo(self.dtype).min
        return frames
