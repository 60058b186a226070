"""A label is text. Where the labels differ in just one number, that is each step's value."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from numbers import Integral, Real
from typing import NamedTuple, Self

import numpy as np

from pairscope.processing.common.arrays import Integers
from pairscope.processing.common.errors import InputError

NO_STEP = -1
"""In place of a step's index, for a frame that belongs to none."""
LONGEST_LABEL = 200
_NUMBER = re.compile(r"((?:(?<![^\W_])[-+])?(?:[0-9]+(?:[.,][0-9]+)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)")
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


class FrameLabels(NamedTuple):
    labels: list[str]
    steps: Integers
    """For each frame, an index into `labels`, or `NO_STEP`."""
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, labels: Iterable[object]) -> Self:
        """From a label for each frame."""
        indices: dict[str, int] = {}
        if not isinstance(labels, Iterable) or isinstance(labels, Mapping | AbstractSet):
            raise InputError(f"labels are a list or an array with one for each frame, not {labels!r:.40}")
        if isinstance(labels, np.ndarray):
            if sum(side > 1 for side in labels.shape) > 1 or labels.dtype.names:
                raise InputError(f"labels are one column, not an array of {labels.dtype} {labels.shape}")
            labels = labels.ravel()
        if isinstance(labels, np.ndarray) and labels.dtype != object and not np.ma.is_masked(labels):
            distinct, places = np.unique(labels, return_inverse=True)
            found = cls.of(list(distinct))
            return cls(found.labels, found.steps[places])
        texts = map(label_text, labels)
        steps = [NO_STEP if text is None else indices.setdefault(text, len(indices)) for text in texts]
        return cls(list(indices), np.array(steps, np.int32))


def places_of_steps(steps: Integers) -> Iterator[tuple[int, Integers]]:
    """Each step with the indices of its frames, in the order in which the steps first appear."""
    order = np.argsort(steps, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(steps[order])) + 1) if len(order) else []
    for places in sorted(groups, key=lambda places: int(places[0])):
        if (step := int(steps[places[0]])) != NO_STEP:
            yield step, places


def label_text(label: object) -> str | None:
    """None for a frame of no step, whose label is None, NaN or empty."""
    if isinstance(label, np.ndarray) and not label.ndim:
        label = None if label is np.ma.masked else label[()]
    if isinstance(label, bytes):
        label = label.decode("utf-8", "replace")
    if isinstance(label, Real) and not isinstance(label, Integral):
        # A narrow number's own digits are those that were meant. Twelve make 0.1 + 0.2 the step 0.3.
        number = float(str(label)) if isinstance(label, np.float16 | np.float32) else float(label)
        label = None if math.isnan(number) else f"{number + 0:.12g}"
    text = "" if label is None else str(label).strip()
    if len(text) > LONGEST_LABEL:
        raise InputError(f"a label has at most {LONGEST_LABEL} letters, and {text[:30]!r}… has {len(text)}")
    return text or None


def values_of(labels: Sequence[str]) -> list[float | None]:
    """From 90, 1.5 mm or z_0.25. All are None unless the labels are alike but for one number."""
    parts = [_NUMBER.split(label.replace("−", "-")) for label in labels]
    unknown: list[float | None] = [None] * len(labels)
    if len({tuple(each[::2]) for each in parts}) != 1:
        return unknown
    columns = list(zip(*(each[1::2] for each in parts), strict=True))
    varying = [column for column in columns if len(set(column)) > 1] or columns
    if len(varying) != 1 or any(map(_AMBIGUOUS.fullmatch, varying[0])):
        return unknown
    values = [float(number.replace(",", ".")) for number in varying[0]]
    return [*values] if all(map(math.isfinite, values)) else unknown
