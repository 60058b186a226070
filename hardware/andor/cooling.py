"""The cooler, the fan and the thermometer."""

import time
from collections.abc import Callable, Mapping

from pairscope.hardware.andor.codes import TEMPERATURE_STATES, Feature
from pairscope.hardware.andor.link import Link, link_lost
from pairscope.hardware.andor.options import FAN_MODES, SWITCH_OFF, WARM_C, WARM_UP
from pairscope.hardware.camera import Temperature
from pairscope.hardware.settings import OptionValue

ABSOLUTE_ZERO_C = -273.15


class Cooling:
    def __init__(self, link: Link) -> None:
        self._link, self._lib = link, link.lib
        self._last: Temperature | None = None
        self._read_at = 0.0

    @property
    def setters(self) -> dict[str, Callable[[OptionValue], object]]:
        """By option, in an order that never cools before the fan runs."""
        return {
            "fan": lambda speed: self._link.device.set_fan_mode(FAN_MODES[str(speed)]),
            "temperature_c": self._lib.SetTemperature,
            "cooler_on": lambda on: self._lib.CoolerON() if on else self._lib.CoolerOFF(),
            # Sent now as well as on closing, so that it also holds if the process is killed.
            "cooler_at_close": lambda policy: self._lib.SetCoolerMode(policy != SWITCH_OFF),
        }

    def temperature(self) -> Temperature | None:
        if not self._link.has(Feature.COOLER):
            return None
        # One call gives both. pylablib's two getters could straddle a change of state.
        if reading := self._link.optional("GetTemperatureF"):
            state, celsius = reading
            # With the cable out the SDK may accept every call, and only this reading, -999, gives it away.
            if not celsius > ABSOLUTE_ZERO_C:
                raise link_lost(f"it reports {celsius:g} °C")
            self._last = Temperature(round(celsius, 2), TEMPERATURE_STATES[state])
            self._read_at = time.perf_counter()
            return self._last
        return self._last._replace(age_s=time.perf_counter() - self._read_at) if self._last else None

    def leave(self, options: Mapping[str, OptionValue]) -> None:
        """Apply the policy for closing. The head regulates by itself afterwards, so nothing waits."""
        if not self._link.has(Feature.COOLER):
            return
        policy = options.get("cooler_at_close", SWITCH_OFF)
        if policy == SWITCH_OFF:
            self._lib.CoolerOFF()
        elif self._link.has(Feature.FAN):
            # Nobody is watching the temperature from here on.
            self._link.device.set_fan_mode("full")
        if policy == WARM_UP:
            self._lib.SetTemperature(max(int(options["temperature_c"]), WARM_C))
        self._lib.SetCoolerMode(policy != SWITCH_OFF)
