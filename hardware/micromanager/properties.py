"""A device's properties."""

import math
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from pairscope.hardware.micromanager.core import CORE_ERRORS, asking_for
from pairscope.hardware.settings import OptionValue
from pairscope.processing.common.errors import InputError

FLOAT, INTEGER = 2, 3
"""The core's types of property, beside text."""


class Property:
    def __init__(self, core: Any, device: str, name: str) -> None:
        self._core, self.device, self.name = core, device, name

    @classmethod
    def named(cls, core: Any, text: str) -> "Property":
        """From the user's `NAME`, which is the camera's, or `DEVICE:NAME`."""
        device, name = core.getCameraDevice(), text.strip()
        if ":" in name and not core.hasProperty(device, name):
            device, _, name = (part.strip() for part in name.partition(":"))
        if device not in core.getLoadedDevices():
            raise InputError(f"there is no device {device!r}; there are {', '.join(core.getLoadedDevices())}")
        names = writable(core, device)
        if name not in names:
            raise InputError(f"{device} has no property {name!r} that can be set; it has {', '.join(names)}")
        return cls(core, device, name)

    @property
    def choices(self) -> tuple[str, ...]:
        return tuple(self._core.getAllowedPropertyValues(self.device, self.name))

    @property
    def limits(self) -> tuple[float, float] | None:
        core, place = self._core, (self.device, self.name)
        if not core.hasPropertyLimits(*place):
            return None
        return core.getPropertyLowerLimit(*place), core.getPropertyUpperLimit(*place)

    @property
    def kind(self) -> int:
        return int(self._core.getPropertyType(self.device, self.name))

    @property
    def is_number(self) -> bool:
        choices = self.choices
        return all(map(math.isfinite, map(number_in, choices))) if choices else self.kind in (FLOAT, INTEGER)

    def read(self) -> str:
        return str(self._core.getProperty(self.device, self.name))

    def write(self, value: OptionValue) -> None:
        with asking_for(f"{self.name} = {value}"):
            self._core.setProperty(self.device, self.name, str(value))
            # The core limits this wait, to 5 s unless the configuration says otherwise.
            self._core.waitForDevice(self.device)


def read_all(core: Any, left_out: Collection[str]) -> dict[str, str]:
    """The camera's properties that can be read just now."""
    device, values = core.getCameraDevice(), dict[str, str]()
    for name in core.getDevicePropertyNames(device):
        if name not in left_out:
            with suppress(*CORE_ERRORS):
                values[name] = Property(core, device, name).read()
    return values


def number_in(text: str) -> float:
    """NaN if the text is no number."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def writable(core: Any, device: str) -> list[str]:
    return [
        name
        for name in core.getDevicePropertyNames(device)
        if not (core.isPropertyReadOnly(device, name) or core.isPropertyPreInit(device, name))
    ]
