"""NumPy .npy and .npz files. Pickles are never loaded."""

import struct
import threading
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from pairscope.processing.common.errors import InputError
from pairscope.storage.npy_header import NpyHeader, read_npy_header
from pairscope.storage.readers.arrays.contents import FileContents, open_contents
from pairscope.storage.readers.arrays.stored import StoredArray, StoredStack
from pairscope.storage.readers.arrays.time_axis import FIRST
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import check_arrays
from pairscope.storage.readers.foreign import SAVE_PLAINLY
from pairscope.storage.run.layout import FRAMES_NAME, TABLE_NAME
from pairscope.storage.stack import ReadOptions


class _Archive:
    """Keeps its place in one compressed member, so reading in order inflates each byte once."""

    def __init__(self, path: Path) -> None:
        self.zip = zipfile.ZipFile(path)
        self._lock = threading.Lock()
        self._stream: IO[bytes] | None = None

    @contextmanager
    def opened(self, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
        with self._lock:
            if self._stream is None or self._stream.name != member.filename:
                self._close_member()
                self._stream = self.zip.open(member)
            yield self._stream

    def close(self) -> None:
        with self._lock:
            self._close_member()
            self.zip.close()

    def _close_member(self) -> None:
        if self._stream:
            self._stream.close()
        self._stream = None


class _DeflatedStack(StoredStack):
    archive: _Archive

    def close(self) -> None:
        self.archive.close()


def open_npy(path: Path, options: ReadOptions) -> CheckedStack:
    with path.open("rb") as file:
        header = read_npy_header(file)
    if header.dtype.hasobject:
        raise InputError(f"{path}: the array holds pickled Python objects; {SAVE_PLAINLY}")
    array = StoredArray.in_file(path, header, path.stat().st_size - header.size)
    stack = StoredStack(path, "NumPy .npy", array, options, FIRST)
    if path.name == FRAMES_NAME and path.with_name(TABLE_NAME).exists():
        stack.warnings.append("this run has lost its run.json: gaps are ignored and packed bits stay packed")
    return stack


def open_npz(path: Path, options: ReadOptions) -> CheckedStack:
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path}: truncated or not a .npz file: the list of its arrays is missing")
    archive, deflated = _Archive(path), []
    with ExitStack() as opened:
        opened.callback(archive.close)
        contents, headers = _list_arrays(path, archive.zip)

        def open_array(name: str, in_series: bool) -> CheckedStack:
            member, header = archive.zip.getinfo(f"{name}.npy"), headers[name]
            data_bytes = member.file_size - header.size
            if member.compress_type == zipfile.ZIP_STORED:
                in_file = header._replace(size=_data_start(path, member) + header.size)
                array = StoredArray.in_file(path, in_file, data_bytes)
                return StoredStack(path, "NumPy .npz", array, options, FIRST, in_series=in_series)
            array = StoredArray(header, data_bytes, partial(archive.opened, member))
            stack = _DeflatedStack(path, "NumPy .npz", array, options, FIRST, in_series=in_series)
            stack.archive = archive
            deflated.append(name)
            return stack

        stack = open_contents(path, contents, options.dataset, open_array)
        if deflated:
            opened.pop_all()
    return stack


def _list_arrays(path: Path, archive: zipfile.ZipFile) -> tuple[FileContents, dict[str, NpyHeader]]:
    contents, headers = FileContents(), {}
    check_arrays(path, len(archive.infolist()))
    for member in archive.infolist():
        if member.filename.endswith(".npy"):
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as file:
                header = headers[name] = read_npy_header(file)
            if header.dtype.hasobject:
                contents.note_unread(f"pickled Python objects in {name!r}; {SAVE_PLAINLY}", member.file_size)
            elif header.dtype.kind in "buifc":
                contents.shapes[name] = header.shape
    return contents, headers


def _data_start(path: Path, member: zipfile.ZipInfo) -> int:
    # A member's own header is 30 bytes, ending in the lengths of the two fields that follow it.
    with path.open("rb") as file:
        file.seek(member.header_offset + 26)
        lengths: tuple[int, int] = struct.unpack("<HH", file.read(4))
    return member.header_offset + 30 + sum(lengths)
