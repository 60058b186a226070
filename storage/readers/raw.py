"""Bare pixels, in a layout that the user states."""

import re
from pathlib import Path

import numpy as np

from pairscope.processing.common.arrays import Frames, Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.lit_frames import LitFrames
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.binary import BinaryStack, Layout
from pairscope.storage.readers.checks import check_frames, refusing_damage
from pairscope.storage.stack import AmbiguousInputError, ReadOptions

_ONE_BIT = re.compile(r"(?:1[- ]?)?bits?1?([-_ ]?[lm]sb)?|uint1", re.IGNORECASE)
_SPAD_END_BYTES = 4
_SMALLEST_SPAD_FRAME_BYTES = 256


class BitStack(BinaryStack):
    """Eight pixels to a byte. Each row starts at a whole byte."""

    def __init__(self, path: Path, shape: Shape, offset: int, gap: int, *, lowest_first: bool) -> None:
        check_frames(path, shape, np.dtype(np.uint8))
        layout = Layout((shape[0], -(-shape[1] // 8)), np.dtype(np.uint8), offset, gap)
        super().__init__(path, "raw, one bit a pixel", layout, None)
        self.shape, self._lowest_first = (int(shape[0]), int(shape[1])), lowest_first

    def _read(self, start: int, stop: int) -> Frames:
        packed = super()._read(start, stop)
        return np.unpackbits(packed, -1, self.shape[1], "little" if self._lowest_first else "big")

    def read_lit(self, start: int, stop: int, most: int) -> LitFrames | None:
        with refusing_damage(self.path, self.format_name):
            packed = super()._read(*self._clip(start, stop))
        return LitFrames.of_bits(packed, self.shape[1], most, self._lowest_first)


def open_raw(
    path: Path, options: ReadOptions, reason: str = "the file has no header that is known"
) -> CheckedStack:
    if options.raw_shape is None or options.raw_dtype is None:
        raise AmbiguousInputError(
            f"{path}: {reason}; if it is raw frames, give --raw-shape H W and --raw-dtype TYPE "
            "(such as uint16, or bit for one bit a pixel), and --raw-offset and --raw-gap, in bytes, if any",
            "raw_shape",
        )
    if options.raw_offset < 0 or options.raw_gap < 0:
        raise InputError("--raw-offset and --raw-gap cannot be negative")
    shape, offset, gap = options.raw_shape, options.raw_offset, options.raw_gap
    if bits := _ONE_BIT.fullmatch(options.raw_dtype):
        stack = _checked_end(BitStack(path, shape, offset, gap, lowest_first="l" in (bits[1] or "").lower()))
    else:
        stack = headerless_stack(path, "raw", Layout(shape, pixel_dtype(options.raw_dtype), offset, gap))
    stack.applied |= {"raw_shape", "raw_dtype", "raw_offset", "raw_gap"}
    return stack


def pixel_dtype(name: str) -> np.dtype[np.generic]:
    """Little-endian unless the name says otherwise, whatever this machine is."""
    known = [
        np.dtype(kind + str(size)) for kind in "uif" for size in (1, 2, 4, 8) if (kind, size) != ("f", 1)
    ]
    order, bare = (name[0], name[1:]) if name.startswith(("<", ">", "|", "=")) else ("<", name)
    for dtype in known:
        if bare.lower() in (dtype.name, dtype.str[1:]):
            return dtype.newbyteorder(">" if order == ">" else "<")
    raise InputError(f"{name[:40]!r} is not a pixel type; give one like uint16, float32, '>u2' or bit")


def headerless_stack(path: Path, format_name: str, layout: Layout) -> CheckedStack:
    return _checked_end(BinaryStack(path, format_name, layout, None))


def _checked_end(stack: BinaryStack) -> CheckedStack:
    path, layout = stack.path, stack.layout
    spare = path.stat().st_size - layout.offset - len(stack) * layout.stride
    if not len(stack):
        raise InputError(f"{path}: the file is too short for one {layout.dtype} frame of {stack.shape}")
    # A SPAD512 closes each file with four bytes, which are not the start of a lost frame.
    is_spad = isinstance(stack, BitStack) and layout.stride >= _SMALLEST_SPAD_FRAME_BYTES
    if spare > 0 and not (is_spad and spare == _SPAD_END_BYTES):
        stack.cut_off = None
        stack.warnings.append(
            f"{path.name} has {spare} bytes after its last whole frame: "
            "it is truncated, or the shape, type, offset or gap is wrong"
        )
    return stack
