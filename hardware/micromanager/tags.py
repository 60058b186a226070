"""What a frame's tags say of its number and its time."""

import math
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from pairscope.hardware.micromanager.adapters import Adapter
from pairscope.hardware.micromanager.properties import number_in
from pairscope.processing.common.arrays import Floats

ELAPSED = "ElapsedTime-ms"
WHOLE_MS_S = 1e-3
CAMERA_DIGITS = 6
"""AndorSDK3 prints no more, so its stamps grow coarser as a stream goes on."""
_EPOCH = datetime(2020, 1, 1)


class Marks(NamedTuple):
    """NaN where a frame has no such tag."""

    index_in_core: float
    number: float = math.nan
    """By the camera."""
    elapsed_s: float = math.nan
    received_s: float = math.nan
    """By the computer's calendar clock, to the microsecond."""
    camera_s: float = math.nan


class TagReader:
    def __init__(self, adapter: Adapter) -> None:
        self._adapter = adapter
        self._whole_ms = True
        self._camera_tag: str | None = None

    def marks(self, tags: Any, count_otherwise: float) -> Marks:
        elapsed_ms = number_in(tags.get(ELAPSED, ""))
        self._whole_ms = self._whole_ms and not elapsed_ms % 1 > 0
        number_tag = self._adapter.frame_number
        return Marks(
            float(tags.get("ImageNumber", count_otherwise)),
            number_in(tags.get(number_tag, "")) if number_tag else math.nan,
            elapsed_ms / 1000,
            _seconds(tags.get("TimeReceivedByCore", "")) if self._whole_ms else math.nan,
            self._camera_s(tags) if self._adapter.stamps_in_camera else math.nan,
        )

    def steps_s(self, marks: list[Marks], coarsest_s: float) -> tuple[Floats, float]:
        """From each frame to the next, by the best clock, and that clock's tick.

        The camera's own is the best while its tick is within `coarsest_s`.
        """
        _, _, elapsed_s, received_s, camera_s = np.diff(np.array(marks), axis=0).T
        if (newest_s := marks[-1].camera_s) >= 0:
            tick_s = 10 ** (math.floor(math.log10(max(newest_s, 1e-9))) + 1 - CAMERA_DIGITS)
            if tick_s <= coarsest_s:
                return camera_s, tick_s
        if not self._whole_ms:
            return elapsed_s, 0.0
        if math.isnan(marks[-1].received_s):
            return elapsed_s, WHOLE_MS_S
        # The calendar clock can be set, so it only adds the digits that the steady one lacks.
        return np.where(np.abs(received_s - elapsed_s) < 1.5 * WHOLE_MS_S, received_s, np.nan), 0.0

    def _camera_s(self, tags: Any) -> float:
        if self._camera_tag is None:
            # An adapter's own tag has a device's name before it.
            self._camera_tag = next((tag for tag in tags if tag.endswith(f"-{ELAPSED}")), "")
        return number_in(tags.get(self._camera_tag, "").partition(" ")[0]) / 1000


def _seconds(date: str) -> float:
    with suppress(ValueError, TypeError):
        return (datetime.fromisoformat(date) - _EPOCH).total_seconds()
    return math.nan
