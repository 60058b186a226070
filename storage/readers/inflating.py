"""A compressed stretch of a file, read as if it were not. Python's gzip starts anew at each step back."""

import io
import zlib
from bisect import bisect_right
from pathlib import Path
from typing import Any, NamedTuple

GZIP_MAGIC = b"\x1f\x8b\x08"

_MARK_EVERY_BYTES = 2**24
_INPUT_BYTES = 2**16
_OUTPUT_BYTES = 2**20


class _Mark(NamedTuple):
    position: int
    """In the inflated bytes."""
    source: int
    """In the file."""
    state: Any


class Inflating(io.RawIOBase):
    """A zlib stream at byte `start`, or a gzip file. It holds no file open, and is for one thread.

    A stream that is cut short just ends, and `seek` gives the position that it could reach.
    """

    def __init__(self, path: Path, start: int = 0, *, gzip: bool = False) -> None:
        self.name, self._gzip = path.absolute(), gzip
        self._marks = [_Mark(0, start, self._new_state())]
        self._return_to(self._marks[0])

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence != io.SEEK_SET or offset < 0:
            raise io.UnsupportedOperation("a compressed stream can only be entered from its start")
        mark = self._marks[bisect_right(self._marks, offset, key=lambda mark: mark.position) - 1]
        if not mark.position <= self._position <= offset:
            self._return_to(mark)
        while self._position < offset and self._take(offset - self._position):
            pass
        return self._position

    def readinto(self, buffer: Any) -> int:
        target, filled = memoryview(buffer), 0
        while filled < len(target) and (piece := self._take(len(target) - filled)):
            target[filled : filled + len(piece)] = piece
            filled += len(piece)
        return filled

    def _new_state(self) -> Any:
        return zlib.decompressobj(zlib.MAX_WBITS + 16 * self._gzip)

    def _return_to(self, mark: _Mark) -> None:
        self._position, self._source, self._state = mark.position, mark.source, mark.state.copy()
        self._ahead = memoryview(b"")

    def _take(self, most: int) -> memoryview:
        if not self._ahead:
            if self._position >= self._marks[-1].position + _MARK_EVERY_BYTES:
                self._marks.append(_Mark(self._position, self._source, self._state.copy()))
            self._ahead = memoryview(self._inflate())
        piece, self._ahead = self._ahead[:most], self._ahead[most:]
        self._position += len(piece)
        return piece

    def _inflate(self) -> bytes:
        with self.name.open("rb") as file:
            while True:
                file.seek(self._source)
                packed = file.read(_INPUT_BYTES)
                if self._state.eof:
                    if not (self._gzip and packed.startswith(GZIP_MAGIC)):
                        return b""
                    self._state = self._new_state()  # A gzip file may be several streams in a row.
                inflated: bytes = self._state.decompress(packed, _OUTPUT_BYTES)
                unused = self._state.unused_data if self._state.eof else self._state.unconsumed_tail
                self._source += len(packed) - len(unused)
                if inflated or not packed:
                    return inflated
