"""Which rows of a chunk are photons, and what is wrong with the others."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from pairscope.processing.common.arrays import Integers, Mask, Shape
from pairscope.storage.readers.lists.table import RawRows

FAR_OUT_OF_ORDER_NS = 1e8
"""A camera's own rows are up to a millisecond out of order."""
_NEIGHBOURS = 9
_ROWS_PER_STRAY = 50
"""With more strays than one in so many, the list is simply not in order."""


class GoodRows(NamedTuple):
    rows: NDArray[np.int32]
    columns: NDArray[np.int32]
    time: NDArray[Any]
    """int64 or float64, in the file's unit."""
    numbers: range | Integers
    left_out: dict[str, Sequence[int]]
    """For each fault, the numbers of the rows that have it."""


def good_rows(raw: RawRows, shape: Shape, unit_ns: float, *, opens_list: bool) -> GoodRows:
    """Pixel centres lie at whole numbers. A half goes up: rounding it to even would draw a grid."""
    x, y, time, numbers, left_out = raw.x, raw.y, raw.time, raw.numbers, dict(raw.unreadable)

    def leave_out(bad: Mask, fault: str) -> None:
        nonlocal x, y, time, numbers
        if bad.any():
            numbers = np.asarray(numbers)
            left_out[fault] = numbers[bad].tolist()
            x, y, time, numbers = x[~bad], y[~bad], time[~bad], numbers[~bad]

    x, y, time = (np.ascontiguousarray(values, values.dtype.newbyteorder("=")) for values in (x, y, time))
    if floats := [values for values in (x, y, time) if values.dtype.kind in "fmM"]:
        leave_out(~np.logical_and.reduce([np.isfinite(values) for values in floats]), "a value is missing")
    time = time.astype(np.float64 if time.dtype.kind == "f" else np.int64, copy=False)
    if not (_all_within(y, shape[0]) and _all_within(x, shape[1])):
        outside = (y < -0.5) | (y >= shape[0] - 0.5) | (x < -0.5) | (x >= shape[1] - 0.5)
        leave_out(outside, "the position is outside the sensor")
    if not time.all():
        # Room that a writer never filled. Only the first photon can truly lie there.
        unused = (time == 0) & (x == 0) & (y == 0)
        unused[0] &= not opens_list
        leave_out(unused, "x, y and time are all 0")
    leave_out(_strays(time, FAR_OUT_OF_ORDER_NS / unit_ns), "the time is far from that of the rows around")
    return GoodRows(_pixels(y), _pixels(x), time, numbers, left_out)


def _all_within(places: NDArray[Any], side: int) -> bool:
    return not len(places) or bool(float(places.min()) >= -0.5 and float(places.max()) < side - 0.5)


def _pixels(places: NDArray[Any]) -> NDArray[np.int32]:
    if places.dtype.kind == "f":
        places = np.add(places, 0.5, dtype=np.float64)
    return places.astype(np.int32)


def _strays(time: NDArray[Any], far: float) -> Mask:
    """Single rows with a wild time, as when a line is cut short."""
    none = np.zeros(len(time), bool)
    time = time.astype(np.float64, copy=False)
    if len(time) < _NEIGHBOURS or not len(falls := np.flatnonzero(time[1:] < time[:-1] - far)):
        return none
    # In very dim light, rows that are in order lie far apart too.
    near_a_fall = none.copy()
    for step in range(1 - _NEIGHBOURS // 2, _NEIGHBOURS // 2 + 1):
        near_a_fall[np.clip(falls + step, 0, len(time) - 1)] = True
    usual = median_filter(time, _NEIGHBOURS, mode="mirror")
    strays = near_a_fall & ((time > usual + far) | (time < usual - far))
    return strays if strays.sum() <= max(len(time) // _ROWS_PER_STRAY, 1) else none
