"""A .npy file that grows and is valid at every moment."""

import errno
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pairscope.storage.npy_header import HEADER_BYTES, npy_header_bytes


class NpyAppender:
    """Writes the data first and then the count, so the header never claims what is not there."""

    def __init__(self, path: Path, entry_shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self.count = 0
        self._path, self._entry_shape, self._dtype = path, entry_shape, dtype
        self._entry_bytes = math.prod(entry_shape) * dtype.itemsize
        self._file = path.open("xb", buffering=0)
        try:
            self._set_count(0)
        except OSError:
            self.close()
            raise

    def append(self, entries: NDArray[Any]) -> None:
        data = np.ascontiguousarray(entries, self._dtype).reshape(-1).view(np.uint8)
        self._write(HEADER_BYTES + self.count * self._entry_bytes, data.data)
        self._set_count(self.count + len(entries))

    def cut_to(self, count: int) -> None:
        """Drop everything after `count` entries, such as the start of a write that failed."""
        self._set_count(count)
        self._file.truncate(HEADER_BYTES + count * self._entry_bytes)

    def check_present(self) -> None:
        # POSIX lets writes to a deleted file succeed. Windows does not let an open file be deleted.
        if os.name == "posix" and not os.path.samestat(self._path.stat(), os.fstat(self._file.fileno())):
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(self._path))

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        with suppress(OSError):  # Nothing is buffered, and `sync` reports what the disk refused.
            self._file.close()

    def _set_count(self, count: int) -> None:
        self._write(0, memoryview(npy_header_bytes((count, *self._entry_shape), self._dtype)))
        self.count = count

    def _write(self, offset: int, data: memoryview) -> None:
        self._file.seek(offset)
        while data:
            data = data[self._file.write(data) :]
