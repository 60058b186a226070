"""A device's properties, and how they appear as options."""

import math
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from pairscope.hardware.errors import SettingRefusedError
from pairscope.hardware.micromanager.core import asking_for
from pairscope.hardware.settings import Option, OptionValue
from pairscope.processing.common.errors import InputError

FLOAT, INTEGER = 2, 3
"""The core's types of property, beside text."""
UNLIMITED = (-1e9, 1e9)
DECIMALS = 4
"""All that the core keeps of a number."""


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
        names = _writable(core, device)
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

    def read(self) -> str:
        return str(self._core.getProperty(self.device, self.name))

    def write(self, value: OptionValue) -> None:
        with asking_for(f"{self.name} = {value}"):
            self._core.setProperty(self.device, self.name, str(value))
            # The core limits this wait, to 5 s unless the configuration says otherwise.
            self._core.waitForDevice(self.device)


def read_options(core: Any, hidden: Collection[str]) -> dict[Option, OptionValue]:
    """The camera's menus and numbers, with their values. Free text is left to the configuration file."""
    device, options = core.getCameraDevice(), dict[Option, OptionValue]()
    for name in _writable(core, device):
        if name in hidden:
            continue
        # Some properties cannot be read in some of a camera's modes.
        with suppress(SettingRefusedError), asking_for(name):
            each = Property(core, device, name)
            about = (name, name, f"The property {name} of {device}", "Device properties")
            if each.choices:
                options[Option(*about, choices=each.choices)] = each.read()
            elif each.kind in (FLOAT, INTEGER) and math.isfinite(value := float(each.read())):
                whole = each.kind == INTEGER
                option = Option(*about, limits=each.limits or UNLIMITED, decimals=0 if whole else DECIMALS)
                options[option] = round(value) if whole else value
    return options


def nearest_value(option: Option, value: OptionValue) -> OptionValue:
    """A number is brought within the limits. A menu of numbers takes a number as well as its text."""
    if option.limits and not isinstance(value, str):
        value = min(max(value, option.limits[0]), option.limits[1])
        return value if option.decimals else round(value)
    if not isinstance(value, str):
        value = next((choice for choice in option.choices if number_in(choice) == value), value)
    try:
        option.check(value)
    except InputError as error:
        raise SettingRefusedError(f"on this camera, {error}") from error
    return value


def number_in(text: str) -> float:
    """NaN if the text is no number."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def _writable(core: Any, device: str) -> list[str]:
    return [
        name
        for name in core.getDevicePropertyNames(device)
        if not (core.isPropertyReadOnly(device, name) or core.isPropertyPreInit(device, name))
    ]
