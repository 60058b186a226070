"""One gain or one shutter.

An adapter may read back a value that it failed to send, or has yet to send. So each of these goes on
reporting the more dangerous state until a write has succeeded and `confirm` has been called.
"""

import math
import re
from typing import Any

from pairscope.hardware.errors import SettingRefusedError
from pairscope.hardware.micromanager.core import asking_for
from pairscope.hardware.micromanager.properties import Property, number_in
from pairscope.processing.common.errors import InputError

ASSUMED_GAINS = (0, 1000)
USUAL_POSITIONS = (("open", "closed"), ("open", "close"), ("always open", "always closed"), ("1", "0"))


class GainProperty:
    """The device's lowest gain counts as 0."""

    def __init__(self, place: Property) -> None:
        self.property = place
        if not place.is_number:
            raise InputError(f"the property {place.name} is no number, so it cannot be the gain")
        self._unconfirmed = self._reading()
        # Andor's adapter reads −1 until a gain has been written.
        self._lowered = not self._unconfirmed and number_in(place.read()) >= 0

    def limits(self) -> tuple[int, int]:
        """They may move with the temperature and the amplifier."""
        steps = [number_in(choice) for choice in self.property.choices]
        low, high = (min(steps), max(steps)) if steps else self.property.limits or ASSUMED_GAINS
        return max(math.ceil(low), 0), math.floor(high)

    def read(self) -> int:
        return max(self._reading(), self._unconfirmed)

    def write(self, gain: int) -> None:
        self._lowered = False
        self._send(gain)
        self._unconfirmed = self._reading()

    def zero(self) -> None:
        """A device may refuse the property while it has no gain, which does no harm if that was low."""
        self._unconfirmed = self.read()
        self._lowered = self._lowered and not self._reading()
        try:
            self._send(0)
        except SettingRefusedError:
            if not self._lowered:
                raise
        self._lowered = not (gain := self._reading())
        if gain:
            raise SettingRefusedError(f"the camera keeps {self.property.name} at {gain}")

    def confirm(self) -> None:
        """What was written has reached the camera."""
        if self._lowered:
            self._unconfirmed = 0

    def _reading(self) -> int:
        gain = round(float(self.property.read()))
        return 0 if gain <= self.limits()[0] else gain

    def _send(self, gain: int) -> None:
        low, high = self.limits()
        gain = min(max(gain, low), high)
        # Never upwards to a step of the menu, since the operator has not agreed to that.
        below = [choice for choice in self.property.choices if number_in(choice) <= gain]
        self.property.write(max(below, key=number_in) if below else gain)


class Shutter:
    """Micro-Manager's default shutter, which may stand for several."""

    def __init__(self, core: Any) -> None:
        self._core = core
        self.name: str = core.getShutterDevice()
        self.closes_at_start = self._closed_for_sure = False

    def is_open(self) -> bool:
        return not self._closed_for_sure or self._reads_open()

    def move(self, is_open: bool) -> None:
        self.closes_at_start, self._closed_for_sure = False, not (is_open or self.is_open())
        self._send(is_open)
        if self._reads_open() != is_open:
            raise SettingRefusedError(f"the camera keeps {self.name} {'closed' if is_open else 'open'}")
        self.closes_at_start = not is_open

    def confirm(self) -> None:
        """What was written has reached the camera."""
        self._closed_for_sure = self._closed_for_sure or self.closes_at_start

    def _reads_open(self) -> bool:
        return bool(self._core.getShutterOpen())

    def _send(self, is_open: bool) -> None:
        with asking_for(f"to {'open' if is_open else 'close'} {self.name}"):
            self._core.setShutterOpen(is_open)
            self._core.waitForDevice(self.name)


class ShutterProperty(Shutter):
    def __init__(self, core: Any, place: Property, positions: tuple[str, str]) -> None:
        super().__init__(core)
        self.property, self.name = place, f"{place.device}:{place.name}"
        self._open, self._closed = positions

    def _reads_open(self) -> bool:
        """Any position but the closed one may let light in."""
        value = self.property.read()
        return value != self._closed and number_in(value) != number_in(self._closed)

    def _send(self, is_open: bool) -> None:
        self.property.write(self._open if is_open else self._closed)


def positions_among(choices: tuple[str, ...], *pairs: tuple[str, str]) -> tuple[str, str] | None:
    """The first pair, open and closed, that the menu has, as the menu spells it."""
    spelt = {_letters(choice): choice for choice in choices}
    for opened, closed in (map(_letters, pair) for pair in (*pairs, *USUAL_POSITIONS)):
        if opened in spelt and closed in spelt:
            return spelt[opened], spelt[closed]
    return None


def _letters(text: str) -> str:
    return re.sub(r"[ _-]", "", text.lower())
