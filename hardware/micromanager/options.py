"""The camera's menus and numbers as options, and sending them although they depend on one another."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from pairscope.hardware.errors import SettingRefusedError
from pairscope.hardware.micromanager.core import asking_for
from pairscope.hardware.micromanager.properties import FLOAT, INTEGER, Property, number_in, writable
from pairscope.hardware.settings import Option, OptionValue
from pairscope.processing.common.errors import InputError

UNLIMITED = (-1e9, 1e9)
DECIMALS = 4
"""All that the core keeps of a number."""
MOST_PASSES = 6
"""More than the longest chain: converter, amplifier, rate, pre-amp."""

Values = Mapping[str, OptionValue]


def read_options(core: Any, hidden: Collection[str]) -> dict[Option, OptionValue]:
    """With their values. Free text is left to the configuration file."""
    options = dict[Option, OptionValue]()
    for name in writable(core, core.getCameraDevice()):
        if name not in hidden:
            # Some properties cannot be read in some of a camera's modes.
            with suppress(SettingRefusedError):
                option, value = _as_option(Property(core, core.getCameraDevice(), name))
                options[option] = value
    return options


class OptionSender:
    """Of one request. No adapter says what depends on what, so it sends until nothing is left to send.

    A value waits until its menu offers it, and is sent again if another one has reset it.
    """

    def __init__(self, core: Any, present: Values, wanted: Values) -> None:
        self._core, self._wanted = core, {**present, **wanted}
        self.changes = [name for name in wanted if wanted[name] != present.get(name)]
        self._taken = {name: value for name, value in present.items() if name not in self.changes}
        """What the camera made of each wanted value, which it may have rounded."""
        self._refusals: dict[str, SettingRefusedError] = {}

    def send_all(self) -> bool:
        """Whether anything was written. The unchanged values are kept as far as the changes allow."""
        return bool(self.changes) and self._send(self._wanted)

    def send_changes(self) -> bool:
        """For after the region and the exposure, on which some depend. Raises for one that has no place."""
        wrote = self._send(self.changes)
        for name in self.changes:
            if name in self._refusals:
                raise self._refusals[name]
        return wrote

    def _send(self, names: Collection[str]) -> bool:
        passes = 0
        while passes < MOST_PASSES and sum(map(self._offer, names)):
            passes += 1
        return passes > 0

    def _offer(self, name: str) -> bool:
        """Whether it was written."""
        each = Property(self._core, self._core.getCameraDevice(), name)
        self._refusals.pop(name, None)
        try:
            option, value = _as_option(each)
            if name in self._taken and value == self._taken[name]:
                return False
            if self._core.isPropertyReadOnly(each.device, name):
                raise SettingRefusedError(f"on this camera, {name} cannot be set with these settings")
            each.write(nearest_value(option, self._wanted[name]))
            self._taken[name] = _as_option(each)[1]
        except SettingRefusedError as refusal:
            self._refusals[name] = refusal
            return False
        return True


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


def _as_option(each: Property) -> tuple[Option, OptionValue]:
    about = (each.name, each.name, f"The property {each.name} of {each.device}", "Device properties")
    with asking_for(each.name):
        # Reading is what makes some adapters bring their menu up to date.
        text = each.read()
        if each.choices:
            return Option(*about, choices=each.choices), text
        if each.kind not in (FLOAT, INTEGER) or not math.isfinite(value := number_in(text)):
            raise SettingRefusedError(f"{each.name} is free text: set it in the configuration file")
        whole = each.kind == INTEGER
        option = Option(*about, limits=each.limits or UNLIMITED, decimals=0 if whole else DECIMALS)
        return option, round(value) if whole else value
