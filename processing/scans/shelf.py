"""A temporary file in which the sums of a long scan wait, since those of 128 × 128 pixels take 75 MB."""

import io
import pickle
import shutil
import tempfile
import threading
import weakref
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import IO, Any

import numpy as np

from pairscope.processing.common.arrays import Floats, Mask
from pairscope.processing.common.errors import PairscopeError

NARROWED_FROM = 2**18
"""Totals of so many values wait in single precision, which is that in which they are read."""


def shelf_room() -> int:
    """In bytes."""
    return shutil.disk_usage(tempfile.gettempdir()).free


class Shelf:
    """Any thread may use it. The system removes its file, however the program ends."""

    def __init__(self) -> None:
        self._lock, self._end = threading.Lock(), 0
        self._slots: dict[Hashable, tuple[int, int]] = {}
        """Where each begins, and its room."""
        self._shared: dict[int, object] = {}

    def share(self, objects: Iterable[object]) -> None:
        """These stay in memory, and what comes off the shelf refers to them again."""
        self._shared |= {id(each): each for each in objects if each is not None}

    def put(self, key: Hashable, value: object) -> None:
        _Packer(packed := io.BytesIO(), self._shared).dump(value)
        with self._lock:
            start, room = self._slots.get(key, (0, 0))
            if packed.tell() > room:
                start, room = self._end, packed.tell() * 9 // 8
            try:
                self._file.seek(start)
                self._file.write(packed.getbuffer())
                self._file.flush()
            except OSError as error:
                raise PairscopeError(
                    f"cannot keep the scan's sums in {tempfile.gettempdir()}: {error.strerror}"
                ) from error
            self._slots[key], self._end = (start, room), max(self._end, start + room)

    def get(self, key: Hashable) -> Any:
        """A new copy each time."""
        with self._lock:
            self._file.seek(self._slots[key][0])
            return _Unpacker(self._file, self._shared).load()

    @cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile(prefix="pairscope-scan-")  # noqa: SIM115 (it lasts as long as the shelf)
        weakref.finalize(self, file.close)
        return file


class _Packer(pickle.Pickler):
    def __init__(self, file: IO[bytes], shared: dict[int, object]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._shared = shared

    def persistent_id(self, value: object) -> int | None:
        return id(value) if id(value) in self._shared else None

    def reducer_override(self, value: object) -> Any:
        if not (isinstance(value, np.ndarray) and value.dtype == float and value.size >= NARROWED_FROM):
            return NotImplemented
        # The folds of a short step are mostly empty.
        used = value.any(axis=tuple(range(1, value.ndim)))
        return _widened, (used, value.astype(np.float32)[used])


class _Unpacker(pickle.Unpickler):
    def __init__(self, file: IO[bytes], shared: dict[int, object]) -> None:
        super().__init__(file)
        self._shared = shared

    def persistent_load(self, key: int) -> object:
        return self._shared[key]


def _widened(used: Mask, values: Floats) -> Floats:
    whole = np.zeros((len(used), *values.shape[1:]))
    whole[used] = values
    return whole
