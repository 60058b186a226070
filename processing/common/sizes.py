"""What a frame's size decides: buffers, tiling and sample sizes, and never the physics."""

from typing import Any

import numpy as np

from pairscope.processing.common.arrays import Floats, Shape

LARGE_PIXELS = 256 * 256
STEP_PIXELS = 32 * 128 * 128
"""Long blocks are added in steps that stay in the processor's cache."""
LARGE_STEP_FRAMES, LARGE_STEP_PIXELS = 16, 2**23
"""Each step passes over the totals once, which takes longer than a few large frames do."""
FEWEST_LEARNING_FRAMES, MOST_LEARNING_FRAMES = 64, 256
LEARNING_PIXELS = 2**24
HISTOGRAM_PIXELS = 4096


def is_large(shape: tuple[int, ...]) -> bool:
    """Whether frames are so large that their totals do not fit the processor's cache."""
    return shape[0] * shape[1] > LARGE_PIXELS


def step_length(shape: Shape) -> int:
    pixels = shape[0] * shape[1]
    return min(max(STEP_PIXELS // pixels, min(LARGE_STEP_PIXELS // pixels, LARGE_STEP_FRAMES), 1), 256)


def learning_length(shape: Shape) -> int:
    """A screen is learnt from this many frames and then stays, so results do not depend on block cuts."""
    return int(
        np.clip(LEARNING_PIXELS // (shape[0] * shape[1]), FEWEST_LEARNING_FRAMES, MOST_LEARNING_FRAMES)
    )


def table_length(shape: Shape) -> int:
    """A mode's table is learnt from this many first frames. Large ones show their light sooner."""
    return learning_length(shape) // (4 if is_large(shape) else 1)


def keeps_whole_folds(shape: Shape) -> bool:
    """Whether each fold has spectra of its own. Otherwise it is kept only around the peak."""
    return not is_large(shape)


def reuses_buffers(shape: tuple[int, ...]) -> bool:
    """Whether fresh memory for a step's fluctuations would cost more than making them."""
    return is_large(shape)


def reads_in_windows(shape: Shape) -> bool:
    """Whether a projection is transformed back only where it is looked at."""
    return is_large(shape)


def read_dtype(shape: tuple[int, ...]) -> type[np.floating[Any]]:
    """Of a result's images, and of the spectra in its file. Totals are float64 at every size."""
    return np.float32 if is_large(shape) else np.float64


def unasked_band_values(shape: Shape) -> int:
    """An automatic radius shrinks until the band holds no more. Large frames need more for a radius."""
    return 2**26 if is_large(shape) else 2**25


def histogram_stride(shape: Shape) -> int:
    """One row in so many of each frame goes into the histogram."""
    return min(-(-shape[0] * shape[1] // HISTOGRAM_PIXELS), shape[0])


def sampled(image: Floats) -> Floats:
    """Enough of its pixels for a quantile."""
    return image[::3, ::3] if is_large(image.shape) else image
