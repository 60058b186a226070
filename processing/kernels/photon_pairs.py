"""Products of sparse light, as loops over pairs of photons."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from pairscope.processing.common.arrays import Floats, Integers, Mask
from pairscope.processing.common.compiling import kernel

MOST_PICKED = 2**18


class PixelPairs(NamedTuple):
    """Each adds its weight to C((y1, x1), (y2, x2)). Both orders of a pair are listed."""

    y1: Integers
    x1: Integers
    y2: Integers
    x2: Integers
    weights: Floats

    def where(self, chosen: Mask) -> Self:
        return self._make(each[chosen] for each in self)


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
    Weighted bins come with `diagonals`, which are C_ii of each fold, or of all.
    """
    rows, columns, ranges, weights, folds = pairs
    height, width = (len(turns_y) + 2) // 3, (len(turns_x) + 2) // 3
    line, weighted = 2 * width - 1, sums.shape[1] > 1
    sum_box = boxes[0, 0], boxes[0, 1], boxes[0, 2], boxes[0, 3]
    minus_box = boxes[1, 0], boxes[1, 1], boxes[1, 2], boxes[1, 3]
    for group in range(len(ranges)):
        sums_fold = (3 * height - 1) * line + folds[group] * sum_box[2] * sum_box[3]
        minus_fold = height * line + folds[group] * minus_box[2] * minus_box[3]
        for b in range(ranges[group, 2], ranges[group, 3]):
            y2, x2 = np.int64(rows[b]), np.int64(columns[b])
            for a in range(ranges[group, 0], min(ranges[group, 1], b + 1)):
                y1, x1 = np.int64(rows[np.uint64(a)]), np.int64(columns[np.uint64(a)])
                weight = weights[np.uint64(group)] * (1 if a == b else 2)
                dy, dx = abs(y2 - y1), x2 - x1 if y2 >= y1 else x1 - x2
                at = _bin(y1 + y2 if dy else 2 * height - 1 + y1, x1 + x2, line, sum_box, sums_fold)
                apart = _bin(dy, dx + width - 1, line, minus_box, minus_fold)
                sums[at, 0] += weight
                differences[apart, 0] += weight
                if weighted:
                    y, x = np.uint64(y1 + y2 + height - 1), np.uint64(x1 + x2 + width - 1)
                    sums[at, 1] += weight * turns_x[np.uint64(dx + width - 1), 0]
                    sums[at, 2] += weight * turns_y[np.uint64(dy + height - 1), 0]
                    differences[apart, 1] += weight * turns_x[x, 0]
                    differences[apart, 2] -= weight * turns_x[x, 1]
                    differences[apart, 3] += weight * turns_y[y, 0]
                    differences[apart, 4] -= weight * turns_y[y, 1]
                    if dy == 0 and dx == 0:
                        diagonals[min(folds[group], len(diagonals) - 1), y1, x1] += weight


@kernel
def _bin(y: int, x: int, line: int, box: tuple[int, int, int, int], fold_start: int) -> np.uint64:
    top, left, height, width = box
    inside = (np.uint64(y - top) < np.uint64(height)) & (np.uint64(x - left) < np.uint64(width))
    return np.uint64(fold_start + (y - top) * width + x - left if inside else y * line + x)
