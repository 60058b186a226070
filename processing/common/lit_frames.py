"""Frames of 0 and 1, held as the places of their lit pixels."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from pairscope.processing.common.arrays import Frames, Integers, Mask, Shape, Window


class LitFrames(NamedTuple):
    """Frame i has the pixels `starts[i]` to before `starts[i + 1]`, row by row."""

    starts: Integers
    rows: Integers
    """int32, like the columns."""
    columns: Integers

    @classmethod
    def of_bits(cls, packed: Frames, width: int, most: int, lowest_first: bool = False) -> Self | None:
        """From [frames, rows, bytes] with eight pixels to a byte. None if more than `most` are lit in all."""
        # Only here, so that opening a file does not wait for numba.
        from pairscope.processing.common.bit_search import find_lit

        flat, starts = np.ascontiguousarray(packed).reshape(-1), np.zeros(len(packed) + 1, np.int64)
        words, places = flat[: len(flat) // 32 * 32].view(np.uint64), np.empty((2, most), np.int32)
        found = find_lit(flat, words, packed.shape[1], packed.shape[2], width, lowest_first, starts, places)
        return None if found > most else cls(starts.cumsum(), *places[:, :found].copy())

    @classmethod
    def of_frames(cls, frames: Frames, most: int) -> Self | None:
        """None also if they hold grey values."""
        from pairscope.processing.common.values import is_binary

        if not is_binary(frames):
            return None
        return cls.of_bits(
            np.packbits(frames if frames.itemsize == 1 else frames != 0, -1), frames.shape[2], most
        )

    @classmethod
    def joined(cls, parts: Sequence["LitFrames"]) -> Self:
        counts, rows, columns = map(
            np.concatenate, zip(*((each.counts, *each[1:]) for each in parts), strict=True)
        )
        return cls(np.append(0, counts.cumsum()), rows, columns)

    @classmethod
    def of_parts(cls, parts: Iterable["LitFrames | None"], most: int) -> Self | None:
        """None as soon as a part is, or more than `most` are lit in all."""
        found = [NO_LIT_FRAMES]
        for part in parts:
            if part is None or (most := most - len(part.rows)) < 0:
                return None
            found.append(part)
        return cls.joined(found)

    @property
    def counts(self) -> Integers:
        """Of each frame's lit pixels."""
        return np.diff(self.starts)

    def for_each_pixel(self, of_frames: Frames) -> Frames:
        return np.repeat(of_frames, self.counts)

    def pixels(self, kept: Mask) -> Self:
        """The same frames with only these of their lit pixels."""
        if kept.all():
            return self
        return type(self)(np.append(0, kept.cumsum())[self.starts], self.rows[kept], self.columns[kept])

    def frames(self, kept: Mask) -> Self:
        if kept.all():
            return self
        lit = self.for_each_pixel(kept)
        return type(self)(np.append(0, self.counts[kept].cumsum()), self.rows[lit], self.columns[lit])

    def cropped(self, window: Window) -> Self:
        (top, bottom), (left, right) = ((part.start, part.stop) for part in window)
        lit = self.pixels(
            (self.rows >= top) & (self.rows < bottom) & (self.columns >= left) & (self.columns < right)
        )
        return lit._replace(rows=lit.rows - np.int32(top), columns=lit.columns - np.int32(left))

    def last(self, frames: int) -> Self:
        starts = self.starts[-frames - 1 :]
        return type(self)(starts - starts[0], self.rows[starts[0] :], self.columns[starts[0] :])

    def unpacked(self, shape: Shape, frames: int) -> Frames:
        """The first so many, whole."""
        whole, lit = np.zeros((frames, *shape), np.uint8), np.s_[: self.starts[frames]]
        whole[np.repeat(np.arange(frames), self.counts[:frames]), self.rows[lit], self.columns[lit]] = 1
        return whole


NO_LIT_FRAMES = LitFrames(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0, np.int32))
