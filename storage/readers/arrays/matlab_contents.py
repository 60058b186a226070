"""The numeric arrays in a MATLAB file of version 5 to 7, also those within structs and cells."""

import io
import math
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pairscope.storage.npy_header import NpyHeader
from pairscope.storage.readers.arrays.contents import FileContents
from pairscope.storage.readers.arrays.matlab_names import OBJECTS, SPARSE, TOO_DEEP, subscript
from pairscope.storage.readers.checks import MAX_ARRAYS, MAX_LOADED_BYTES, MAX_NESTING
from pairscope.storage.readers.inflating import Inflating

HEADER_BYTES = 128

_MATRIX, _COMPRESSED, _COMPLEX_FLAG = 14, 15, 0x800
_CELL, _STRUCT, _OBJECT, _SPARSE = 1, 2, 3, 5
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MAX_FIELD_BYTES = 2**20
_MAX_AXES = 32

_Stream = io.BufferedReader | Inflating


class MatlabArray(NamedTuple):
    dtype: str
    header: NpyHeader
    """Its size is the offset of the values: in the file, or in the inflated variable."""
    data_bytes: int
    packed_at: int | None
    """Where the compressed variable that holds it starts."""
    variable_bytes: int


class MatlabContents(FileContents):
    def __init__(self, path: Path, order: str) -> None:
        super().__init__()
        self.arrays: dict[str, MatlabArray] = {}
        self.cut_short = ""
        """The name of a struct or cell within which the file ends."""
        self._order, self._visited = order, 0
        with path.open("rb") as file:
            position = file.seek(HEADER_BYTES)
            while len(tag := file.read(8)) == 8:
                kind, length = struct.unpack(f"{order}II", tag)
                if kind not in (_MATRIX, _COMPRESSED):
                    raise ValueError(f"no variable starts at byte {position}")
                self._packed_at = position + 8 if kind == _COMPRESSED else None
                file.seek(position)
                self._read_variable(Inflating(path, position + 8) if self._packed_at else file, position)
                position = file.seek(position + 8 + length)

    def _read_variable(self, stream: _Stream, position: int) -> None:
        self._stream, self._container = stream, ""
        try:
            self._variable_bytes = self._words(2)[1] + 8
            self._read_matrix(None, stream.tell() + self._variable_bytes - 8, 0)
        except EOFError:
            if not self._container:
                raise ValueError(f"the variable at byte {position} is cut short") from None
            self.cut_short = self._container

    def _read_matrix(self, name: str | None, end: int, depth: int) -> None:
        """From just after its tag. Only a whole variable stores a name."""
        size = end - self._stream.tell()
        (flags,) = struct.unpack_from(f"{self._order}I", self._field())
        kind = flags & 0xFF
        if kind in (_OBJECT, _SPARSE):
            self.note_unread(OBJECTS if kind == _OBJECT else SPARSE, size if kind == _OBJECT else math.inf)
        if kind not in (_CELL, _STRUCT, *_CLASSES):
            return
        sizes = self._field()
        shape = struct.unpack_from(f"{self._order}{len(sizes) // 4}i", sizes)
        if not 0 < len(shape) <= _MAX_AXES or min(shape) < 0:
            raise ValueError(f"an array claims the shape {shape[:_MAX_AXES]}")
        own_name = self._field().decode("latin-1")
        if not (name := name or own_name):
            self.note_unread(OBJECTS, size)  # The nameless variable holds the values of all objects.
        elif kind in _CLASSES:
            self._read_numbers(name, flags, shape)
        elif depth >= MAX_NESTING:
            self.note_unread(TOO_DEEP, math.inf)
        elif self._packed_at and self._variable_bytes > MAX_LOADED_BYTES:
            self.note_unread(
                f"{name}, which is beyond the limit of {MAX_LOADED_BYTES} bytes; use -v7.3", size
            )
        else:
            self._container = self._container or name
            self._read_elements(name, kind, shape, end, depth)

    def _read_numbers(self, name: str, flags: int, shape: tuple[int, ...]) -> None:
        (kind,) = self._words(1)
        # Up to four bytes share a word with their tag.
        kind, length = (kind & 0xFFFF, kind >> 16) if kind >> 16 else (kind, *self._words(1))
        if kind not in _STORED:
            raise ValueError(f"{name[:40]!r} has the unknown number type {kind}")
        stored = np.dtype("c16" if flags & _COMPLEX_FLAG else self._order + _STORED[kind])
        header = NpyHeader(shape, True, stored, self._stream.tell())
        self.shapes[name] = shape
        self.arrays[name] = MatlabArray(
            _CLASSES[flags & 0xFF], header, length, self._packed_at, self._variable_bytes
        )

    def _read_elements(self, name: str, kind: int, shape: tuple[int, ...], end: int, depth: int) -> None:
        fields = self._field_names() if kind == _STRUCT else [""]
        count = math.prod(shape)
        if count * len(fields) * 8 > end - self._stream.tell():
            raise ValueError(f"{name[:40]!r} claims more elements than it has room for")
        self._visited += count * len(fields)
        if self._visited > MAX_ARRAYS:
            self._visited -= count * len(fields)
            self.note_unread(f"{name}, whose elements are beyond the limit of {MAX_ARRAYS} arrays", math.inf)
            return
        for index in range(count if fields else 0):
            place = subscript(index, shape)
            for field in fields:
                element = f"{name}({place}).{field}" if count > 1 else f"{name}.{field}"
                tag, length = self._words(2)
                following = self._stream.tell() + length
                if tag != _MATRIX or following > end:
                    raise ValueError(f"element {place} of {name[:40]!r} is not an array")
                if length:
                    self._read_matrix(
                        element if kind == _STRUCT else f"{name}{{{place}}}", following, depth + 1
                    )
                self._stream.seek(following)

    def _field_names(self) -> list[str]:
        (width,) = struct.unpack_from(f"{self._order}I", self._field())
        names = self._field().decode("latin-1")
        return [names[start : start + width].partition("\0")[0] for start in range(0, len(names), width or 1)]

    def _field(self) -> bytes:
        (kind,) = self._words(1)
        if kind >> 16:
            return self._bytes(4)[: kind >> 16]
        (length,) = self._words(1)
        if length > _MAX_FIELD_BYTES:
            raise ValueError(f"a name or a shape claims {length} bytes")
        return self._bytes(length + -length % 8)[:length]

    def _words(self, count: int) -> tuple[int, ...]:
        return struct.unpack(f"{self._order}{count}I", self._bytes(4 * count))

    def _bytes(self, count: int) -> bytes:
        if len(read := self._stream.read(count) or b"") < count:
            raise EOFError
        return read
