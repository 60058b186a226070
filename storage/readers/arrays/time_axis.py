"""Which axis of an array is time. Its shape is asked first, then its values, then the user."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.arrays.choices import ask
from pairscope.storage.readers.checks import check_dimensions

FIRST, LAST = 0, 2

Sampler = Callable[[tuple[slice, ...]], NDArray[Any] | None]
"""Gives a part of the array, or None if that would be costly."""

_SAMPLE_SPAN, _SAMPLE_SIDE = 512, 64
_SHORTEST_SIDE = 6
"""Slices that are smaller than this agree by chance too often."""
_SMALLEST_ORDINARY_SIDE = 16


class Arrangement(NamedTuple):
    """Axes are counted as in the stored array. All others have length 1."""

    time: int | None
    """None for a single frame."""
    image: tuple[int, ...]
    """The axes of the rows and of the columns."""
    warnings: tuple[str, ...] = ()


def long_axes(path: Path, shape: Sequence[int]) -> list[int]:
    """The two or three axes that are left when surplus ones of length 1 are dropped."""
    axes = list(range(len(shape)))
    # In (1, H, W, 1) the last is the colour axis of one frame, not a width.
    for axis in (*axes[-1:], *axes[:-1]):
        if len(axes) > 3 and shape[axis] == 1:
            axes.remove(axis)
    check_dimensions(path, shape if len(axes) > 3 else [shape[axis] for axis in axes])
    return axes


def single_image(shape: Sequence[int]) -> Arrangement:
    return Arrangement(None, tuple(axis for axis, size in enumerate(shape) if size > 1))


def arrange(
    path: Path, shape: Sequence[int], usual: int, wanted: int | None, sample: Sampler, *, may_ask: bool = True
) -> Arrangement:
    """`usual` is the format's habit, `FIRST` or `LAST`. Unless `may_ask`, doubt gives that and a warning."""
    axes = long_axes(path, shape)
    if len(axes) == 2:
        return Arrangement(None, tuple(axes))

    def along(time: int, *warnings: str) -> Arrangement:
        return Arrangement(time, tuple(axis for axis in axes if axis != time), warnings)

    if wanted is not None:
        if not -len(shape) <= wanted < len(shape) or wanted % len(shape) not in axes:
            raise InputError("{}: --frame-axis must be {}, {} or {}, not {}".format(path, *axes, wanted))
        return along(wanted % len(shape))
    sizes = [shape[axis] for axis in axes]
    if min(sizes) > 1 and (axes[1] - axes[0] > 1) != (axes[2] - axes[1] > 1):
        # A colour axis of length 1 parts time from the image, as in (H, W, 1, N).
        usual = FIRST if axes[1] - axes[0] > 1 else LAST
    doubtful = _is_doubtful(sizes, usual)
    is_long_or_square = sizes[usual] == max(sizes) or sizes[1] == sizes[2 - usual]
    if min(sizes) <= 1 or (is_long_or_square and not doubtful and _is_doubtful(sizes, 2 - usual)):
        return along(axes[usual])
    shown = None
    if min(sizes) >= _SHORTEST_SIDE:
        shown = _axis_shown_by(sample(tuple(map(_sampled, shape))), axes)
    undecided = shown is None and not doubtful
    if shown == usual or (undecided and not (may_ask and _fits_either_way(sizes, usual))):
        return along(axes[usual])
    if doubtful and shown == 2 - usual:
        read_as = f"{path.name} is read as {_describe(sizes, shown)}"
        reason = f"its values show that time is axis {axes[shown]}; --frame-axis overrules this"
        return along(axes[shown], f"{read_as}: {reason}")
    if undecided or not may_ask:
        read_as = f"{path.name} is read as {_describe(sizes, usual)}"
        other = axes[2 - usual if shown is None else shown]
        return along(axes[usual], f"{read_as}; if time is its axis {other}, give --frame-axis {other}")
    choices = {f"{axis} ({_describe(sizes, at)})": axis for at, axis in enumerate(axes)}
    raise ask(path, f"it is unclear which axis of {tuple(shape)} is time", "frame_axis", choices)


def _is_doubtful(sizes: Sequence[int], usual: int) -> bool:
    """Whether the shape suggests that time runs along the other end than the `usual` one."""
    expected, middle, other = sizes[usual], sizes[1], sizes[2 - usual]
    if min(sizes) <= 1:
        return False
    square_the_other_way = expected == middle != other
    aspect, other_aspect = (max(side, middle) / min(side, middle) for side in (other, expected))
    squarer_the_other_way = aspect > 2 * other_aspect or aspect > 2 > other_aspect
    return square_the_other_way or squarer_the_other_way or other > max(4 * expected, 4 * middle, 100)


def _fits_either_way(sizes: Sequence[int], usual: int) -> bool:
    """Whether the other reading gives frames of an ordinary shape too, as for (78, 130, 100)."""
    return min(sizes) >= _SMALLEST_ORDINARY_SIDE and 0.5 <= sizes[usual] / sizes[1] <= 2


def _sampled(size: int) -> slice:
    span = min(size, _SAMPLE_SPAN)
    start = (size - span) // 2
    return slice(start, start + span, -(-span // _SAMPLE_SIDE))


def _axis_shown_by(sample: NDArray[Any] | None, axes: Sequence[int]) -> int | None:
    """The axis along which the slices share a picture, if just one stands out from the noise.

    This is an analysis of variance. What depends on one axis alone is taken out first, because a
    flickering lamp and a pattern of columns look alike. What is left in the mean along time is the picture.
    """
    if sample is None or sample.dtype.kind not in "buif":
        return None
    with np.errstate(all="ignore"):
        values = np.asarray(sample, np.float64).reshape([sample.shape[axis] for axis in axes])
        if not np.isfinite(spread := values.var()):
            return None
        pictures = [_centred(values.mean(axis=axis)) for axis in range(3)]
        freedom = np.array(list(map(_freedom, pictures)))
        noise = max(np.square(_centred(values)).sum() / _freedom(values), 1e-12 * spread)
        chance = noise / np.array(values.shape)
        shared = np.array([np.square(picture).sum() for picture in pictures]) / freedom - chance
        error = chance * np.sqrt(2 / freedom)
    best = int(np.argmax(shared))
    stands_out = shared[best] > 8 * error[best] and shared[best] > 4 * np.delete(shared + error, best).max()
    return best if stands_out else None


def _freedom(values: NDArray[Any]) -> int:
    return math.prod(size - 1 for size in values.shape)


def _centred(values: NDArray[Any]) -> NDArray[Any]:
    for axis in range(values.ndim):
        values = values - values.mean(axis=axis, keepdims=True)
    return values


def _describe(sizes: Sequence[int], axis: int) -> str:
    rows, columns = (size for index, size in enumerate(sizes) if index != axis)
    return f"{sizes[axis]} frames of {rows} × {columns}"
