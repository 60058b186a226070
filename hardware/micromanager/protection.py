"""The gain and the shutter, for which Micro-Manager has no common names: the user tells us theirs."""

import math
from typing import Any

from pairscope.hardware.errors import SettingRefusedError
from pairscope.hardware.micromanager.properties import FLOAT, INTEGER, Property, number_in
from pairscope.processing.common.errors import InputError

ASSUMED_GAINS = (0, 1000)
USUAL_POSITIONS = (("open", "closed"), ("open", "close"), ("1", "0"))


class GainProperty:
    """The device's lowest gain counts as 0."""

    def __init__(self, core: Any, text: str) -> None:
        self.property = Property.named(core, text)
        choices = self.property.choices
        if not (all(map(math.isfinite, map(number_in, choices))) if choices else self._is_number):
            raise InputError(f"the property {self.property.name} is no number, so it cannot be the gain")

    @property
    def _is_number(self) -> bool:
        return self.property.kind in (FLOAT, INTEGER)

    def limits(self) -> tuple[int, int]:
        """They may move with the temperature and the amplifier."""
        steps = [number_in(choice) for choice in self.property.choices]
        low, high = (min(steps), max(steps)) if steps else self.property.limits or ASSUMED_GAINS
        return max(math.ceil(low), 0), math.floor(high)

    def read(self) -> int:
        gain = round(float(self.property.read()))
        return 0 if gain <= self.limits()[0] else gain

    def write(self, gain: int) -> None:
        low, high = self.limits()
        gain = min(max(gain, low), high)
        # Never upwards to a step of the menu, since the operator has not agreed to that.
        below = [choice for choice in self.property.choices if number_in(choice) <= gain]
        self.property.write(max(below, key=number_in) if below else gain)

    def zero(self) -> None:
        """Judged by what the device reports afterwards. It may refuse the property while it has no gain."""
        try:
            self.write(0)
        except SettingRefusedError:
            if self.read():
                raise
        if gain := self.read():
            raise SettingRefusedError(f"the camera keeps {self.property.name} at {gain}")


class ShutterProperty:
    def __init__(self, core: Any, text: str) -> None:
        name, _, positions = text.partition("=")
        self.property = Property.named(core, name)
        choices = self.property.choices
        values = [value.strip() for value in positions.split(",")] if positions else _usual_positions(choices)
        if len(values) != 2 or values[0] == values[1] or (choices and not set(values) <= set(choices)):
            raise InputError(
                f"give the shutter as {name}=OPEN,CLOSED with two of its values"
                + f": {', '.join(choices)}" * bool(choices)
            )
        self._open, self._closed = values
        if self.property.device == core.getShutterDevice():
            # The core would open it for every stream, of dark frames too.
            core.setAutoShutter(False)

    def is_open(self) -> bool:
        """Any position but the closed one may let light in."""
        value = self.property.read()
        return value != self._closed and number_in(value) != number_in(self._closed)

    def move(self, is_open: bool) -> None:
        self.property.write(self._open if is_open else self._closed)
        if self.is_open() != is_open:
            raise SettingRefusedError(f"the camera keeps {self.property.name} at {self.property.read()}")


def _usual_positions(choices: tuple[str, ...]) -> list[str]:
    spelt = {choice.lower(): choice for choice in choices}
    return next(([spelt[each] for each in pair] for pair in USUAL_POSITIONS if set(pair) <= set(spelt)), [])


def unprotected(has_gain: bool, has_shutter: bool) -> tuple[str, ...]:
    """The statement for the operator, if there is one to make."""
    if has_gain and has_shutter:
        return ()
    if has_gain:
        return ("the sensor is only partly protected: no shutter property is named, so no shutter is closed",)
    if has_shutter:
        return ("the sensor is only partly protected: no gain property is named, so the gain is not guarded",)
    return (
        "the sensor is not protected: no gain or shutter property is named, so saturation and closing "
        "only stop the stream",
    )
