"""The list of frame numbers that a detector's program keeps beside the frames."""

import re
from collections.abc import Collection
from itertools import takewhile

from pairscope.storage.readers.arrays.contents import FileContents

# areaDetector's, Odin's, histutils' and the plain ones. Case and underscores are left out.
_NAMES = re.compile(
    r"(?:ndarray)?uniqueids?|uid|rawind|frame(?:number|num|nr|id|index|count|counter|stamp)s?"
)


def counter_of(contents: FileContents, frames: str, lengths: Collection[int]) -> str | None:
    """The name of the nearest list of one of these lengths, unless it lies nearer to another stack."""
    lists = [
        name
        for name, shape in contents.shapes.items()
        if shape[0] in lengths
        and set(shape[1:]) <= {1}
        and _NAMES.fullmatch(re.sub(r"[_ ]", "", name.rpartition("/")[2].lower()))
    ]
    if not lists:
        return None
    nearest = max(lists, key=lambda name: (_shared_groups(name, frames), -name.count("/")))
    rivals = (name for name, shape in contents.shapes.items() if len(shape) > 2 and set(shape) & set(lengths))
    own = _shared_groups(nearest, frames)
    return None if any(_shared_groups(nearest, other) > own for other in rivals) else nearest


def _shared_groups(first: str, second: str) -> int:
    groups = zip(first.split("/")[:-1], second.split("/")[:-1], strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], groups)))
