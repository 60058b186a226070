"""A table of any format as a stream of photons in the order of time."""

import copy
from collections.abc import Callable, Generator, Iterator
from itertools import islice
from typing import Any, Self

import numpy as np

from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.photons import Photons
from pairscope.storage.readers.checks import refusing_damage
from pairscope.storage.readers.lists import meaning
from pairscope.storage.readers.lists.good_rows import GoodRows, good_rows
from pairscope.storage.readers.lists.survey import ChunkSpan, ListSurvey
from pairscope.storage.readers.lists.table import CHUNK_ROWS, ListTable, RawRows
from pairscope.storage.stack import ReadOptions

MOST_HELD = 2**23
"""Photons of a file that may wait in memory for earlier ones."""
_LONGEST_NS = 1e16
_TAKEN_SHAPE = (
    "the sensor is taken to be {} × {} pixels, which just holds every photon; --sensor-shape gives its size"
)


class PhotonList:
    """Photons with a place and a time, from `open_photons` or `simulate_photons`."""

    def __init__(
        self, table: ListTable, options: ReadOptions, progress: Callable[[int, int], None] | None = None
    ) -> None:
        self._table, self.options = table, options
        self.path, self.format_name, self.header = table.path, table.format_name, meaning.header_of(table)
        self._picks = meaning.picked_columns(table, options)
        self.columns = tuple(table.names[column] or str(column) for column in self._picks)
        self.time_unit_ns, overruled = meaning.time_unit_ns(table, self._picks[2], options)
        known_shape = meaning.sensor_shape(table, options)
        self._limits = known_shape or (meaning.LARGEST_SIDE, meaning.LARGEST_SIDE)

        survey = self._survey(progress)
        self.shape_is_stated, self.rows_out_of_order = bool(known_shape), survey.out_of_order
        self.shape = known_shape or survey.extent
        """The sensor's (rows, columns)."""
        self.rows_left_out = survey.faults.total()
        """The bad rows."""
        self.rows_read = survey.photons + self.rows_left_out
        """All rows of the table."""
        self._index(survey)
        self.duration_s = float(self._latest_so_far_ns[-1]) / 1e9
        """From the first photon to the last."""
        self.warnings = table.warnings + overruled + survey.warnings(self.duration_s * 1e9)
        """They name the bad rows, and whatever was assumed."""
        if not known_shape:
            self.warnings.append(_TAKEN_SHAPE.format(*self.shape))

    def on_sensor(self, shape: Shape) -> Self:
        """With a larger shape than its own photons gave it."""
        wider, told = copy.copy(self), _TAKEN_SHAPE.format(*self.shape)
        wider.shape = shape
        wider.warnings = [_TAKEN_SHAPE.format(*shape) if text == told else text for text in self.warnings]
        return wider

    def __len__(self) -> int:
        """The number of photons."""
        return self.rows_read - self.rows_left_out

    def __repr__(self) -> str:
        return "<PhotonList: {:,} photons in {:.4g} s on {} × {} pixels>".format(
            len(self), self.duration_s, *self.shape
        )

    def blocks(self, from_ns: float = 0.0) -> Generator[Photons, None, None]:
        """The photons from a time on, in rising time, as blocks of `rows`, `columns` and `times_ns`."""
        first = int(np.searchsorted(self._latest_so_far_ns, from_ns))
        waiting: list[Photons] = []
        for index, (_, good) in enumerate(islice(self._chunks(first), len(self._spans) - first), first):
            if ChunkSpan.of(good) != self._spans[index]:
                raise self._changed()
            photons = Photons(good.rows, good.columns, self._in_ns(good.time))
            waiting.append(photons.part(photons.times_ns >= from_ns) if from_ns > 0 else photons)
            held, *new = (len(part.rows) for part in waiting)
            # Many that wait are not sorted again for every chunk.
            if new and sum(new) < held - CHUNK_ROWS and index < len(self._spans) - 1:
                continue
            photons = _sorted(waiting)
            ready = int(np.searchsorted(photons.times_ns, self._earliest_to_come_ns[index], "right"))
            waiting = [photons.part(slice(ready, None))] if ready < len(photons.rows) else []
            for start in range(0, ready, 2 * CHUNK_ROWS):
                yield photons.part(slice(start, min(start + 2 * CHUNK_ROWS, ready)))
            if index == len(self._spans) - 1:
                return
        if first < len(self._spans):
            raise self._changed()

    def read(self) -> Photons:
        """All the photons at once: `rows` and `columns` in pixels, and `times_ns` from the first."""
        return Photons.joined(*self.blocks())

    def _chunks(self, first: int) -> Iterator[tuple[RawRows, GoodRows]]:
        with refusing_damage(self._table.label, self.format_name):
            for index, raw in enumerate(self._table.chunks(self._picks, first), first):
                for name, values, kinds in zip(self.columns, raw[:3], ("iuf", "iuf", "iufmM"), strict=True):
                    if values.dtype.kind not in kinds:
                        raise InputError(f"{self._table.label}: column {name} does not hold real numbers")
                yield raw, good_rows(raw, self._limits, self.time_unit_ns, opens_list=index == 0)

    def _survey(self, progress: Callable[[int, int], None] | None) -> ListSurvey:
        survey = ListSurvey(self.time_unit_ns, self._table.row_word)
        for done, (raw, good) in enumerate(self._chunks(0), 1):
            survey.add(raw, good)
            if progress:
                progress(done, max(done, self._table.chunk_count))
        if not survey.photons:
            reasons = f": {survey.left_out_text()}" if survey.faults else ""
            raise InputError(f"{self._table.label} holds no photon{reasons}")
        return survey

    def _index(self, survey: ListSurvey) -> None:
        """A photon can be given out once no later chunk holds an earlier one."""
        self._spans = spans = survey.spans
        self._origin = min(span.earliest for span in spans if span.photons)
        length_ns = (
            max(float(s.latest) for s in spans if s.photons) - float(self._origin)
        ) * self.time_unit_ns
        if length_ns > _LONGEST_NS:
            raise InputError(
                f"{self._table.label}: its times span {length_ns / 864e11:.3g} days; check their column, "
                "their unit, and the first and last rows"
            )
        earliest = np.array([self._in_ns(span.earliest) if span.photons else np.inf for span in spans])
        latest = np.array([self._in_ns(span.latest) if span.photons else -np.inf for span in spans])
        self._latest_so_far_ns = np.maximum.accumulate(latest)
        self._earliest_to_come_ns = np.append(np.minimum.accumulate(earliest[::-1])[-2::-1], np.inf)
        counts = [span.photons for span in spans]
        released_at = np.maximum(np.searchsorted(self._earliest_to_come_ns, latest), np.arange(len(spans)))
        held = np.cumsum(counts - np.bincount(released_at, counts, len(spans)))
        if self.path and held.max() > MOST_HELD:
            raise InputError(
                f"{self.path} is too far out of order to be sorted while it is read: "
                f"{survey.disorder_text()}. Sort it by time, or split it where its clock starts again"
            )

    def _in_ns(self, time: Any) -> Any:
        # Whole ticks are subtracted first, since a float cannot hold a large count of them.
        return (time - self._origin) * self.time_unit_ns

    def _changed(self) -> InputError:
        return InputError(f"{self._table.label} has changed since it was opened; open it again")


def _sorted(parts: list[Photons]) -> Photons:
    photons = parts[0] if len(parts) == 1 else Photons.joined(*parts)
    if (photons.times_ns[1:] >= photons.times_ns[:-1]).all():
        return photons
    return photons.part(np.argsort(photons.times_ns, kind="stable"))
