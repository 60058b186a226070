"""Sums and differences of frames, in the narrowest type that holds them."""

import itertools
from typing import Any

import numpy as np

from pairscope.processing.common.arrays import Frames, Integers
from pairscope.processing.common.values import sum_of_frames


def as_whole_numbers(values: Frames) -> Frames:
    """Some formats store counts as floats. As integers they can take the exact kernels."""
    if values.dtype.kind != "f" or not (float(values.min()) > -(2**31) and float(values.max()) < 2**31):
        return values
    if not np.array_equal(values[0], np.rint(values[0])):
        return values
    whole = values.astype(np.int32)
    return whole if np.array_equal(whole, values) else values


def fit_bytes(values: Frames, largest: int) -> bool:
    if values.dtype.kind not in "iu" or (values.dtype.kind == "i" and values.min() < 0):
        return False
    return bool(values.max() <= largest)


def fit_int16(*arrays: Frames) -> bool:
    """Whether every difference between their elements does."""
    if any(array.dtype.kind not in "iu" for array in arrays):
        return False
    return max(int(array.max()) for array in arrays) - min(int(array.min()) for array in arrays) < 2**15


def subtract(later: Frames, earlier: Frames, out: Frames) -> None:
    """Into int16, where wrapping around does no harm, or into float32, rounding only the difference."""
    exact: Any = out.dtype if out.dtype == np.int16 else np.result_type(later, earlier, np.float32)
    np.subtract(later, earlier, out=out, dtype=exact, casting="unsafe")


def sums_between(values: Frames, ends: Integers) -> Frames:
    """Of [frames, bins], from each end to before the next."""
    return np.stack([sum_of_frames(values[start:stop]) for start, stop in itertools.pairwise(ends)])
