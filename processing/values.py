"""From frames as delivered to the values that are correlated: x, or c."""

import math

import numpy as np

from pairscope.processing.arrays import Frames, Integers, Mask
from pairscope.processing.errors import InputError
from pairscope.processing.settings import AnalysisSettings

LARGEST_VALUE = 1e12
"""Beyond this, products of spectra overflow single precision."""


def values_of(frames: Frames, numbers: Integers, settings: AnalysisSettings) -> Frames:
    """The grey values in linear mode (not a copy), or 0 and 1 as uint8 in counting mode."""
    if frames.dtype.kind == "f" or frames.dtype.itemsize > 4:
        _check_range(frames, numbers)
    if settings.mode == "linear":
        return frames.view(np.uint8) if frames.dtype == bool else frames
    # Frames that are counts already carry the threshold that made them as a label only.
    if settings.threshold is not None and frames.dtype != bool:
        return at_least(frames, settings.threshold).view(np.uint8)
    if not is_binary(frames):
        raise InputError(
            f"counting mode needs a threshold, since the frames hold grey values "
            f"({frames.min():g} to {frames.max():g}) and not just 0 and 1"
        )
    return frames.astype(np.uint8, copy=False)


def at_least(frames: Frames, threshold: float) -> Mask:
    # A whole number spares integer frames a conversion; a float64 keeps float32 ones from rounding it.
    return frames >= (math.ceil(threshold) if frames.dtype.kind in "iub" else np.float64(threshold))


def is_binary(frames: Frames) -> bool:
    if frames.dtype.kind in "ub":
        return bool(frames.max(initial=0) <= 1)
    return bool(((frames == 0) | (frames == 1)).all())


def _check_range(frames: Frames, numbers: Integers) -> None:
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
