"""Products of sparse light, as loops over pairs of photons."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from pairscope.processing.common.arrays import Floats, Integers, Mask
from pairscope.processing.common.compiling import kernel
from pairscope.processing.kernels.lanes import prefetch

MOST_PICKED = 2**18
BATCH_PAIRS, AHEAD_PAIRS = 1000, 24


class PixelPairs(NamedTuple):
    """Each adds its weight to C((y1, x1), (y2, x2)). Both orders of a pair are listed."""

    y1: Integers
    x1: Integers
    y2: Integers
    x2: Integers
    weights: Floats

    def where(self, chosen: Mask) -> Self:
        return type(self)(
            self.y1[chosen], self.x1[chosen], self.y2[chosen], self.x2[chosen], self.weights[chosen]
        )


class PhotonPairs(NamedTuple):
    """Groups of pairs, with one weight and one fold for each group.

    A group pairs each photon b of its later range with each a ≤ b of its earlier one. A pair adds its weight
    to C_ab and to C_ba, and a photon with itself adds it once.
    """

    rows: Integers
    """int32, like the columns."""
    columns: Integers
    ranges: Integers
    """int64 [groups, 4]: start and stop of the earlier photons, then of the later ones."""
    weights: Floats
    folds: Integers

    def in_rows(self, wanted: Mask) -> Iterator[PixelPairs]:
        """Some at a time, the pairs whose two rows are `wanted`, which is symmetric."""
        done = 0
        while done < len(self.ranges):
            picked, done = _pick(self.rows, self.ranges, wanted, done)
            a, b, group = picked.T
            first, second = np.append(a, b), np.append(b, a)
            weights = np.tile(self.weights[group] * np.where(a == b, 0.5, 1), 2)
            places = (each[photons] for photons in (first, second) for each in (self.rows, self.columns))
            y1, x1, y2, x2 = (each.astype(np.intp) for each in places)
            yield PixelPairs(y1, x1, y2, x2, weights)


def add_at(total: Floats, places: tuple[Integers, ...], weights: Floats | float) -> None:
    """To a contiguous total. With one index, NumPy is ten times as fast."""
    np.add.at(total.reshape(-1), np.ravel_multi_index(places, total.shape), weights)


@kernel
def _pick(rows: Integers, ranges: Integers, wanted: Mask, group: int) -> tuple[Integers, int]:
    picked, found = np.empty((1024, 3), np.int32), 0
    while group < len(ranges) and found < MOST_PICKED:
        start, stop = ranges[group, 0], ranges[group, 1]
        for b in range(ranges[group, 2], ranges[group, 3]):
            if found + stop - start > len(picked):
                picked = np.concatenate((picked, np.empty((found + stop - start, 3), np.int32)))
            partners, earlier = wanted[rows[b]], rows[start : min(stop, b + 1)]
            for a in range(len(earlier)):
                if partners[np.uint32(earlier[a])]:
                    picked[found, 0], picked[found, 1], picked[found, 2] = start + a, b, group
                    found += 1
        group += 1
    return picked[:found], group


@kernel
def add_to_bins(
    pairs: PhotonPairs,
    turns_y: Floats,
    turns_x: Floats,
    boxes: Integers,
    sums: Floats,
    differences: Floats,
    diagonals: Floats,
) -> None:
    """Add each pair, both orders at once, to a bin of the sums and one of the differences.

    The sums have 3H − 1 rows, of which the last H take the pairs within one row. The differences have the H
    rows of |y₁ − y₂|. Both are [bins, layers], with one layer or with all that `spectra.of_bins` takes.
    `turns` are cos and sin of q·n, for n from 1 − side to 2·side − 2.

    A bin inside its box (top, left, height, width) is the fold's own. Those follow the other bins.
    `diagonals` are C_ii of each fold, or of all.
    """
    rows, columns, ranges, weights, folds = pairs
    listed, values = np.empty((5, BATCH_PAIRS), np.int32), np.empty(BATCH_PAIRS)
    at, place = np.zeros((2, BATCH_PAIRS + AHEAD_PAIRS), np.uint32), np.zeros(3, np.int64)
    while place[0] < len(ranges):
        count = _list_pairs(rows, columns, ranges, weights, folds, place, listed, values)
        y1, x1, y2, x2, fold = listed[0], listed[1], listed[2], listed[3], listed[4]
        _find_bins(y1, x1, y2, x2, fold, diagonals.shape[1], diagonals.shape[2], boxes, at[0, :count], at[1])
        _add_batch(y1, x1, y2, x2, values[:count], at, turns_y, turns_x, sums, differences)
        for index in range(count):
            if ((y1[index] ^ y2[index]) | (x1[index] ^ x2[index])) == 0:
                diagonals[min(fold[index], len(diagonals) - 1), y1[index], x1[index]] += values[index]


@kernel
def _list_pairs(
    rows: Integers,
    columns: Integers,
    ranges: Integers,
    weights: Floats,
    folds: Integers,
    place: Integers,
    listed: Integers,
    values: Floats,
) -> int:
    """The next pairs, as y₁, x₁, y₂, x₂ and the fold. `place` is the group, and its least b and a."""
    count, least_b, least_a = 0, place[1], place[2]
    for group in range(place[0], len(ranges)):
        weight, fold = weights[group], folds[group]
        for b in range(max(ranges[group, 2], least_b), ranges[group, 3]):
            start, stop = max(ranges[group, 0], least_a), min(ranges[group, 1], b + 1)
            y, x, more, least_a = rows[b], columns[b], min(stop - start, len(values) - count), 0
            for step in range(more):
                a, index = np.uint64(start + step), np.uint64(count + step)
                listed[0, index], listed[1, index], listed[2, index], listed[3, index] = (
                    rows[a],
                    columns[a],
                    y,
                    x,
                )
                listed[4, index], values[index] = fold, weight if start + step == b else 2 * weight
            count += max(more, 0)
            if count == len(values):
                place[0], place[1], place[2] = group, b, start + more
                return count
        least_b = 0
    place[0] = len(ranges)
    return count


@kernel
def _find_bins(
    y1: Integers,
    x1: Integers,
    y2: Integers,
    x2: Integers,
    fold: Integers,
    height: int,
    width: int,
    boxes: Integers,
    at_sum: Integers,
    at_difference: Integers,
) -> None:
    line = 2 * width - 1
    box = boxes[0, 0], boxes[0, 1], boxes[0, 2], boxes[0, 3]
    for i in range(len(at_sum)):
        y = y1[i] + (y2[i] if y1[i] != y2[i] else np.int32(2 * height - 1))
        at_sum[i] = _bin(y, x1[i] + x2[i], fold[i], 3 * height - 1, line, box)
    box = boxes[1, 0], boxes[1, 1], boxes[1, 2], boxes[1, 3]
    for i in range(len(at_sum)):
        dy, dx = np.int32(y2[i] - y1[i]), np.int32(x2[i] - x1[i])
        at_difference[i] = _bin(abs(dy), (dx if dy >= 0 else -dx) + width - 1, fold[i], height, line, box)


@kernel
def _bin(y: Any, x: Any, fold: int, lines: int, line: int, box: tuple[int, int, int, int]) -> int:
    top, left, height, width = box
    inside = (np.uint32(y - top) < np.uint32(height)) & (np.uint32(x - left) < np.uint32(width))
    own = np.uint32(lines * line + (fold * height + y - top) * width + x - left)
    return own if inside else np.uint32(y * line + x)  # type: ignore[return-value]


@kernel
def _add_batch(
    y1: Integers,
    x1: Integers,
    y2: Integers,
    x2: Integers,
    values: Floats,
    at: Integers,
    turns_y: Floats,
    turns_x: Floats,
    sums: Floats,
    differences: Floats,
) -> None:
    """The bins are far larger than the cache, so each is sent for some pairs ahead."""
    zero_y, zero_x = len(turns_y) // 3, len(turns_x) // 3
    for i in range(len(values)):
        # A bin's layers may lie in two of the cache's lines.
        for last in range(2):
            prefetch(sums, (at[0, i + AHEAD_PAIRS] + last) * sums.shape[1] - last)
            prefetch(differences, (at[1, i + AHEAD_PAIRS] + last) * differences.shape[1] - last)
        value, one, other = values[i], at[0, i], at[1, i]
        sums[one, 0] += value
        differences[other, 0] += value
        if sums.shape[1] == 1:
            continue
        y, x = np.uint64(y1[i] + y2[i] + zero_y), np.uint64(x1[i] + x2[i] + zero_x)
        sums[one, 1] += value * turns_x[np.uint64(x1[i] - x2[i] + zero_x), 0]
        sums[one, 2] += value * turns_y[np.uint64(y1[i] - y2[i] + zero_y), 0]
        differences[other, 1] += value * turns_x[x, 0]
        differences[other, 2] -= value * turns_x[x, 1]
        differences[other, 3] += value * turns_y[y, 0]
        differences[other, 4] -= value * turns_y[y, 1]
