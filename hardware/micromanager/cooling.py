"""The sensor's temperature, for the adapters whose names for it are known."""

import math
import time
from typing import Any

from pairscope.hardware.camera import Temperature
from pairscope.hardware.micromanager.adapters import Adapter
from pairscope.hardware.micromanager.core import device_lost
from pairscope.hardware.micromanager.properties import number_in

UNPLUGGED_C, POSSIBLE_C = -999, (-273, 150)
NEAR_C, STEADY_S = 1.0, 10.0
"""Stable means so near the setpoint for so long, where the adapter does not pass on the camera's verdict."""
DRIFT_C = 2.0
STATES = {
    "cooler off": "off",
    "stabilised": "stabilized",
    "not stabilised": "not_stabilized",
    "drift": "drifted",
}


class Thermometer:
    def __init__(self, core: Any, adapter: Adapter) -> None:
        self._core, self._adapter = core, adapter
        self._last: Temperature | None = None
        self._read_at = self._near_since = 0.0
        self._setpoint_c = math.nan

    def last(self) -> Temperature | None:
        """For during a stream, when an adapter gives an old value or a random one."""
        return self._last and self._last._replace(age_s=time.monotonic() - self._read_at)

    def read(self) -> Temperature | None:
        if not math.isfinite(celsius := number_in(self._text(self._adapter.temperature))):
            return None
        if celsius == UNPLUGGED_C:
            raise device_lost(f"it reports {UNPLUGGED_C} °C")
        if not POSSIBLE_C[0] < celsius < POSSIBLE_C[1]:
            # Andor's adapter keeps the camera armed between streams, and a busy camera may give no reading.
            return self.last()
        self._read_at = time.monotonic()
        said = self._text(self._adapter.cooler_state).lower()
        self._last = Temperature(celsius, STATES.get(said, "not_reached") if said else self._judge(celsius))
        return self._last

    def _judge(self, celsius: float) -> str:
        setpoint_c = number_in(self._text(self._adapter.setpoint))
        if not math.isfinite(setpoint_c):
            return "off"
        before = self._last.state if self._last and setpoint_c == self._setpoint_c else "not_reached"
        self._setpoint_c, distance_c = setpoint_c, abs(celsius - setpoint_c)
        if before == "stabilized":
            return before if distance_c <= DRIFT_C else "drifted"
        if distance_c > NEAR_C:
            return "drifted" if before == "drifted" else "not_reached"
        if before != "not_stabilized":
            self._near_since = self._read_at
        return "stabilized" if self._read_at - self._near_since >= STEADY_S else "not_stabilized"

    def _text(self, name: str) -> str:
        core, device = self._core, self._core.getCameraDevice()
        return str(core.getProperty(device, name)) if name and core.hasProperty(device, name) else ""
