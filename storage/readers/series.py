"""Several files read as one stack."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path

import numpy as np

from pairscope.processing.common.arrays import Frames
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.lit_frames import LitFrames
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import MAX_FRAMES
from pairscope.storage.stack import FrameTable, Header

_MOST_WARNINGS = 6


class SeriesStack(CheckedStack):
    """`indices` are the parts' rising places in the series: where one is skipped, a file is missing.

    None for `indices` means separate recordings, whose frames are no neighbours of each other's.
    `missing_first` counts frames known to be missing ahead of the first part.
    Unless `counted`, a skipped place parts the frames either side of it, and counts as no loss.
    """

    def __init__(
        self,
        path: Path,
        parts: Sequence[CheckedStack],
        indices: Sequence[int] | None,
        missing_first: int = 0,
        *,
        counted: bool = True,
    ) -> None:
        first = parts[0]
        _check_alike(parts)
        super().__init__(path, first.format_name, sum(map(len, parts)), first.shape, first.dtype)
        self.header, self.cut_off = first.header, parts[-1].cut_off
        self.files = list(dict.fromkeys(file for part in parts for file in part.files))
        self.applied = {option for part in parts for option in part.applied}
        self._parts = parts
        self._starts = [0, *accumulate(map(len, parts))]
        self._first_numbers, self._lost_ahead = [missing_first], [missing_first]
        notes = _differing_settings(parts) + [message for part in parts for message in part.warnings]
        if missing_first:
            notes.append(f"files missing before {first.path.name}; counted as {missing_first} lost frames")
        for place in range(1, len(parts)):
            step = None if indices is None else indices[place] - indices[place - 1]
            notes += self._join(parts[place - 1], parts[place], step if counted or step == 1 else None)
        self.lost = sum(self._lost_ahead) + sum(part.lost for part in parts)
        notes = list(dict.fromkeys(notes))
        self.warnings = notes[:_MOST_WARNINGS]
        if len(notes) > _MOST_WARNINGS:
            self.warnings.append(f"and {len(notes) - _MOST_WARNINGS} more warnings about this series")

    def close(self) -> None:
        for part in self._parts:
            part.close()

    def _join(self, earlier: CheckedStack, later: CheckedStack, step: int | None) -> list[str]:
        missing_files = 0 if step is None else step - 1
        # Writers fill each part to the same length before they start the next.
        in_missing_files = missing_files * (len(earlier) + (earlier.cut_off or 0))
        lost = in_missing_files + (1 if earlier.cut_off is None else earlier.cut_off)
        if skip := 0 if step is None else _counter_skip(earlier, later):
            lost = skip
        skipped = lost or int(step is None)
        span = int(earlier.table(len(earlier) - 1, len(earlier)).numbers[0]) + 1 if len(earlier) else 0
        self._first_numbers.append(self._first_numbers[-1] + span + skipped)
        self._lost_ahead.append(lost)
        between = f"between {earlier.label} and {later.label}"
        if skip:
            return [f"the frame numbers skip {skip} {between}; they are counted as lost"]
        if not missing_files:
            return []
        kind = "arrays" if earlier.path == later.path else "files"
        return [f"{kind} missing {between}: {missing_files}; counted as {in_missing_files} lost frames"]

    def _pieces(self, start: int, stop: int) -> Iterator[tuple[int, int, int]]:
        """(part, start, stop) within each part that the range touches."""
        while start < stop:
            place = bisect_right(self._starts, start) - 1
            end = min(stop, self._starts[place + 1])
            yield place, start - self._starts[place], end - self._starts[place]
            start = end

    def _read(self, start: int, stop: int) -> Frames:
        blocks = [self._parts[place].read(low, high) for place, low, high in self._pieces(start, stop)]
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)

    def read_lit(self, start: int, stop: int, most: int) -> LitFrames | None:
        pieces = self._pieces(*self._clip(start, stop))
        return LitFrames.of_parts(
            (self._parts[place].read_lit(low, high, most) for place, low, high in pieces), most
        )

    def _table(self, start: int, stop: int) -> FrameTable:
        if start == stop or self.numbers is not None:
            return super()._table(start, stop)
        tables = [self._part_table(*piece) for piece in self._pieces(start, stop)]
        numbers, times_s, lost_before = (np.concatenate(column) for column in zip(*tables, strict=True))
        if self.times_s is not None:  # One for each number, stored or not.
            times_s = self.times_s[numbers] - self.times_s[self._first_numbers[0]]
        return FrameTable(numbers, times_s, lost_before)

    def _part_table(self, place: int, start: int, stop: int) -> FrameTable:
        numbers, times_s, lost_before = self._parts[place].table(start, stop)
        if start == 0:
            lost_before[0] += self._lost_ahead[place]
        first_number = self._first_numbers[place]
        period_s = self.header.frame_period_s or np.nan
        times_s = np.where(np.isnan(times_s), numbers * period_s, times_s)
        if place:
            times_s += (first_number - self._first_numbers[0]) * period_s
        return FrameTable(numbers + first_number, times_s, lost_before)


def uncounted_series(path: Path, parts: Sequence[CheckedStack], places: Sequence[int] | None) -> SeriesStack:
    """Parts whose names do not count them. `places` skips where the times in the names do."""
    single_frames = all(len(part) == 1 for part in parts)
    indices = (places or range(len(parts))) if single_frames else None
    series = SeriesStack(path, parts, indices, counted=False)
    reason = "hold times" if places else "are not numbered as one series"
    series.warnings.append(
        f"{parts[0].label} to {parts[-1].label} are read in the order of their names; "
        f"these {reason}, so missing ones cannot be counted"
    )
    if (
        places
        and single_frames
        and (leaps := [at for at in range(1, len(parts)) if places[at] > places[at - 1] + 1])
    ):
        series.warnings.append(
            f"the names leap ahead in {len(leaps)} place(s), first after {parts[leaps[0] - 1].label}; "
            "frames either side of a leap are not taken for neighbours"
        )
    return series


def _counter_skip(earlier: CheckedStack, later: CheckedStack) -> int:
    """0 unless the camera's numbers run on from one part to the next, and leave some out."""
    if not (earlier.counter_ends and later.counter_ends):
        return 0
    # The later part has counted those that it lacks at its start.
    skip = later.counter_ends[0] - earlier.counter_ends[1] - 1 - int(later.table(0, 1).numbers[0])
    return skip if 0 < skip <= MAX_FRAMES else 0


def _check_alike(parts: Sequence[CheckedStack]) -> None:
    first = parts[0]
    for part in parts:
        if (part.shape, part.dtype) != (first.shape, first.dtype):
            raise InputError(
                f"{part.path}: its {part.dtype} frames of {part.shape} cannot follow the "
                f"{first.dtype} frames of {first.shape} in {first.label}"
            )


def _differing_settings(parts: Sequence[CheckedStack]) -> list[str]:
    def settings(header: Header) -> tuple[object, ...]:
        return header.exposure_s, header.em_gain, header.binning, header.thresholded_at

    first = parts[0]
    odd = next((part for part in parts if settings(part.header) != settings(first.header)), None)
    if odd is None:
        return []
    return [f"{odd.path.name} has another exposure, gain, binning or threshold than {first.path.name}"]
