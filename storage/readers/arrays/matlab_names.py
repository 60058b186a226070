"""How both versions of MATLAB's files name what is nested, and what is not read."""

from collections.abc import Sequence

from pairscope.storage.readers.checks import MAX_NESTING

OBJECTS = "MATLAB objects, such as tables, which are not read; save the frames as a plain array"
SPARSE = "sparse matrices, which are not read; save the frames with full()"
TOO_DEEP = f"arrays nested beyond the limit of {MAX_NESTING} levels"


def subscript(index: int, shape: Sequence[int]) -> str:
    """As typed in MATLAB, for the element at `index` in the stored order: 7 in a list, 2,3 in a table."""
    if sum(size > 1 for size in shape) <= 1:
        return str(index + 1)
    subscripts = []
    for size in shape:
        index, place = divmod(index, size)
        subscripts.append(str(place + 1))
    return ",".join(subscripts)
