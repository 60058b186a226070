"""The grey value from which a pixel counts as saturated."""

import math

from pairscope.processing.common.errors import InputError

SHARE, SHARE_WITH_GAIN = 0.98, 0.5
"""Of full scale. A gain register may be full long before the converter is."""
REGISTER_COUNTS = 9600
"""An iXon's full register at 25 electrons a count, since no adapter tells the true number."""


def checked_level(level: int | str | None) -> int | None:
    """As the user gave it. The window gives text, which may be empty."""
    if level is None or not (text := str(level).strip()):
        return None
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"the saturation level must be a whole number of counts above 0, not {level!r}")
    return int(text)


def saturation_level_of(
    full_scale: int, chosen: int | None, gain: int | None, is_register: bool
) -> tuple[int, tuple[str, ...]]:
    """With any caution. `gain` is None for a camera that has none."""
    highest = math.ceil(full_scale * SHARE)
    if chosen and chosen > highest:
        return highest, (f"this camera never reaches a saturation level of {chosen}, so {highest} is used",)
    if chosen or gain is None:
        return chosen or highest, ()
    level = math.ceil(full_scale * SHARE_WITH_GAIN)
    return min(level, REGISTER_COUNTS) if gain and is_register else level, ()
