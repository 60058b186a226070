"""What a column's name says: whether it holds x, y or time, and in which unit."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from pairscope.storage.readers.lists.time_unit import unit_in_ns

# fmt: off
_LENGTHS = {"m", "cm", "mm", "um", "µm", "μm", "nm", "micron", "microns"}
_TIME_PREFIXES = {"milli", "micro", "nano", "pico", "femto", "m", "u", "µ", "μ", "n", "p", "f"}
_BESIDE_ANY = {"in", "of", "photon", "event", "hit", "cluster", "corr", "corrected", "raw"}
_BESIDE_PLACE = _BESIDE_ANY | _LENGTHS | {
    "px", "pix", "pixel", "pixels", "pos", "position", "coord", "coordinate", "centroid", "centre", "center",
}
_BESIDE_TIME = _BESIDE_ANY | {
    "arrival", "stamp", "tag", "canonical", "abs", "absolute", "global", "tick", "ticks", "clock", "units",
}
_PLACES = (
    ({"x", "xc", "cx", "xpix", "xpos", "posx"}, {"y", "yc", "cy", "ypix", "ypos", "posy"}),
    ({"col", "cols", "column", "columns"}, {"row", "rows"}),
)
_TIMES = {"t", "time", "times", "toa", "timestamp", "timestamps", "timetag"}
# fmt: on
_WORD = re.compile(r"[\s_.,:/#\-\[(]*([^\W\d_]+)(?![^\W_])[\])]?")


class ColumnName(NamedTuple):
    words: frozenset[str]
    rest: str
    """What follows the words: a unit, if anything."""

    @classmethod
    def of(cls, name: str) -> "ColumnName":
        rest, words = unicodedata.normalize("NFKC", name).strip().lower(), set[str]()
        while found := _WORD.match(rest):
            if words and (unit_in_ns(found[1]) or found[1] in _TIME_PREFIXES):
                break
            words.add(found[1])
            rest = rest[found.end() :]
        return cls(frozenset(words), rest.strip(" _,:/[]()"))

    @property
    def is_length(self) -> bool:
        return bool(_LENGTHS & {*self.words, self.rest})

    def means(self, own: set[str], beside: set[str]) -> bool:
        return bool(self.words & own) and self.words <= own | beside


def named_columns(names: Sequence[str]) -> tuple[int | None, int | None, int | None]:
    """Of x, y and time. None where no column has such a name, or several have."""
    parsed = [ColumnName.of(name) for name in names]

    def called(own: set[str], beside: set[str]) -> list[int]:
        return [column for column, name in enumerate(parsed) if name.means(own, beside)]

    places = [[called(own, _BESIDE_PLACE) for own in pair] for pair in _PLACES]
    across, down = next(filter(any, places), places[0])
    x, y, time = (
        found[0] if len(found) == 1 else None for found in (across, down, called(_TIMES, _BESIDE_TIME))
    )
    return x, y, time
