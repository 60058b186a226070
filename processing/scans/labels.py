"""A label is text. Where the labels differ in just one number, that is each step's value."""

import math
import re
from collections.abc import Iterable, Sequence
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
        if isinstance(labels, np.ndarray) and labels.dtype != object:
            distinct, places = np.unique(labels, return_inverse=True)
            found = cls.of(list(distinct))
            return cls(found.labels, found.steps[places])
        texts = map(label_text, labels)
        steps = [NO_STEP if text is None else indices.setdefault(text, len(indices)) for text in texts]
        return cls(list(indices), np.array(steps, np.int32))


def label_text(label: object) -> str | None:
    """None for a frame of no step, whose label is None, NaN or empty."""
    if isinstance(label, np.ndarray) and not label.ndim:
        label = label[()]
    if isinstance(label, bytes):
        label = label.decode("utf-8", "replace")
    if isinstance(label, Real) and not isinstance(label, Integral):
        # Twelve digits, so that 0.1 + 0.2 is the step 0.3.
        label = None if math.isnan(label) else f"{float(str(label) if _is_narrow(label) else label) + 0:.12g}"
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


def _is_narrow(number: object) -> bool:
    """Its own digits are those that the user meant."""
    return isinstance(number, np.float16 | np.float32)
