"""Checks and thresholds on frames as they are delivered."""

import math

import numpy as np

from pairscope.processing.common.arrays import Frames, Integers, Mask
from pairscope.processing.common.compiling import kernel
from pairscope.processing.common.errors import InputError

LARGEST_VALUE = 1e12
"""Beyond this, products of spectra overflow single precision."""


def at_least(frames: Frames, threshold: float) -> Mask:
    # A whole number spares integer frames a conversion; a float64 keeps float32 ones from rounding it.
    return frames >= (math.ceil(threshold) if frames.dtype.kind in "iub" else np.float64(threshold))


def is_binary(frames: Frames) -> bool:
    return bool(_only_0_and_1(frames, None))


def binary_frames(frames: Frames) -> Mask:
    """Which of them hold only 0 and 1."""
    # The first row nearly always betrays a grey frame.
    suspects = _only_0_and_1(frames[:, 0], 1)
    return _only_0_and_1(frames, (1, 2)) if suspects.any() else suspects


def _only_0_and_1(frames: Frames, axis: int | tuple[int, int] | None) -> Mask:
    if frames.dtype.kind in "ub":
        return np.asarray(frames.max(axis, initial=0) <= 1)
    return np.asarray(((frames == 0) | (frames == 1)).all(axis))


def for_kernels(frames: Frames) -> Frames:
    """Contiguous, and of a type that numba knows."""
    known = frames.dtype.isnative and frames.dtype.char not in "?eg"
    return np.ascontiguousarray(frames, None if known else np.float64)


def sum_of_frames(values: Frames) -> Frames:
    """Narrow integers add several times faster in 32 bits than in float64, and as exactly."""
    narrow = values.dtype.kind in "iu" and values.itemsize <= 2 and len(values) < 2**15
    if not (narrow and values.dtype in (np.uint8, np.uint16) and values.flags.c_contiguous):
        return np.asarray(values.sum(axis=0, dtype=np.int32 if narrow else np.float64))
    total = np.zeros(values.shape[1:], np.int32)
    _add_frames(values.reshape(len(values), total.size), total.reshape(-1))
    return total


@kernel
def _add_frames(values: Integers, total: Integers) -> None:
    # A stretch of the total stays in the nearest cache.
    for start in range(0, len(total), 4096):
        part = total[start : start + 4096]
        for frame in range(len(values)):
            source = values[frame, start:]
            for pixel in range(len(part)):
                part[pixel] += source[pixel]


def check_range(frames: Frames, numbers: Integers) -> None:
    if frames.dtype.kind != "f" and frames.dtype.itemsize <= 4:
        return
    if frames.size == 0 or (float(frames.min()) >= -LARGEST_VALUE and float(frames.max()) <= LARGEST_VALUE):
        return
    index, row, column = np.argwhere(~(np.abs(frames.astype(np.float64)) <= LARGEST_VALUE))[0]
    value = float(frames[index, row, column])
    what = (
        "NaN" if math.isnan(value) else "an infinite value" if math.isinf(value) else f"{value:g}, too large,"
    )
    raise InputError(f"frame {numbers[index]} holds {what} at row {row}, column {column}")


def counts_per_pixel(frame: Frames, threshold: float | None) -> float | None:
    """None for grey values without a threshold."""
    if is_binary(frame):
        return float(frame.mean())
    return None if threshold is None else float(at_least(frame, threshold).mean())


def suggested_threshold(frame: Frames) -> float:
    """Two and a half read-noise deviations above the bias, both taken from a dim frame's lower half."""
    if is_binary(frame):
        return 1.0
    low, middle = np.quantile(np.nan_to_num(frame, posinf=0, neginf=0), (0.16, 0.5))
    return float(math.floor(middle + 2.5 * (middle - low)) + 1)
