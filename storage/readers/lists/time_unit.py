"""A list's unit of time, as people write it."""

import math
import re

from pairscope.processing.common.errors import InputError

_NANOSECONDS = {"": 1e9, "m": 1e6, "u": 1e3, "n": 1.0, "p": 1e-3, "f": 1e-6}
_PREFIXES = {"milli": "m", "micro": "u", "nano": "n", "pico": "p", "femto": "f"}
_PLAIN_SIGNS = str.maketrans("µμ−", "uu-")
# The comma of 1,562 may part thousands.
_NUMBER = r"(?:[0-9]+(?:\.[0-9]*|,(?![0-9]{3}(?![0-9]))[0-9]+)?|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_UNIT = re.compile(
    rf"(?:(?P<times>{_NUMBER}) *(?:/ *(?P<over>{_NUMBER}))?)? *"
    rf"(?P<prefix>{'|'.join(_PREFIXES)}|[munpf]|) ?(?:s|secs?|seconds?)(?: */ *(?P<under>{_NUMBER}))?"
)
FORMS = "such as ns, ps or s, or a clock's tick, such as 1.5625ns or 25/4096ns"


def unit_in_ns(text: str) -> float | None:
    """None if the text is no unit of time."""
    if not (found := _UNIT.fullmatch(text.strip().lower().translate(_PLAIN_SIGNS))):
        return None
    times, over, under = (
        float((found[part] or "1").replace(",", ".")) for part in ("times", "over", "under")
    )
    prefix = _PREFIXES.get(found["prefix"], found["prefix"])
    size = times * _NANOSECONDS[prefix] / (over * under) if over * under else 0.0
    return size if 0 < size < math.inf else None


def parse_time_unit(text: object) -> float:
    if not isinstance(text, str) or (size := unit_in_ns(text)) is None:
        raise InputError(f"{text!r} is not a unit of time; give one {FORMS}")
    return size


def time_text(ns: float) -> str:
    prefix = next((prefix for prefix, size in _NANOSECONDS.items() if ns >= size), "f")
    return f"{ns / _NANOSECONDS[prefix]:.6g} {prefix.replace('u', 'µ')}s"
