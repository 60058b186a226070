"""Bare pixels, in a layout that the user states."""

from pathlib import Path

import numpy as np

from pairscope.processing.errors import InputError
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.binary import BinaryStack, Layout
from pairscope.storage.stack import AmbiguousInputError, ReadOptions


def open_raw(
    path: Path, options: ReadOptions, reason: str = "the file has no header that is known"
) -> CheckedStack:
    if options.raw_shape is None or options.raw_dtype is None:
        raise AmbiguousInputError(
            f"{path}: {reason}; if it is raw frames, give --raw-shape H W and --raw-dtype TYPE "
            "(and --raw-offset and --raw-gap, in bytes, if any)",
            "raw_shape",
        )
    if options.raw_offset < 0 or options.raw_gap < 0:
        raise InputError("--raw-offset and --raw-gap cannot be negative")
    layout = Layout(options.raw_shape, pixel_dtype(options.raw_dtype), options.raw_offset, options.raw_gap)
    return headerless_stack(path, "raw", layout)


def pixel_dtype(name: str) -> np.dtype[np.generic]:
    """Little-endian unless the name says otherwise, whatever this machine is."""
    known = [
        np.dtype(kind + str(size)) for kind in "uif" for size in (1, 2, 4, 8) if (kind, size) != ("f", 1)
    ]
    order, bare = (name[0], name[1:]) if name.startswith(("<", ">", "|", "=")) else ("<", name)
    for dtype in known:
        if bare.lower() in (dtype.name, dtype.str[1:]):
            return dtype.newbyteorder(">" if order == ">" else "<")
    raise InputError(f"{name[:40]!r} is not a pixel type; give one like uint16, float32 or '>u2'")


def headerless_stack(path: Path, format_name: str, layout: Layout) -> CheckedStack:
    stack = BinaryStack(path, format_name, layout, None)
    spare = path.stat().st_size - layout.offset - len(stack) * layout.stride
    if not len(stack):
        raise InputError(f"{path}: the file is too short for one {layout.dtype} frame of {layout.shape}")
    if spare > 0:
        stack.cut_off = None
        stack.warnings.append(
            f"{path.name} has {spare} bytes after its last whole frame: "
            "it is truncated, or the shape, type, offset or gap is wrong"
        )
    return stack
