"""The sensor's temperature, its state and its trace."""

import time
from collections import deque

import pyqtgraph as pg

from pairscope.app.gui.controls import Form, Text
from pairscope.hardware.camera import Temperature
from pairscope.resources.themes import MEASURED

SAMPLE_INTERVAL_S = 2.0
SAMPLES = 1800
STATES = {
    "off": "cooler off",
    "not_reached": "cooling",
    "not_stabilized": "settling",
    "stabilized": "stable",
    "drifted": "drifted",
}


class TemperatureForm(Form):
    def __init__(self) -> None:
        self.reading = Text(
            tooltip="The sensor's temperature in °C. Measure and calibrate once it is stable."
        )
        plot = pg.PlotWidget(enableMenu=False)
        plot.setFixedHeight(105)
        plot.setMouseEnabled(False, False)
        plot.hideButtons()
        plot.setLabels(left="°C", bottom="minutes")
        plot.getAxis("bottom").enableAutoSIPrefix(False)
        plot.getViewBox().setLimits(minYRange=2)
        self.curve = plot.plot(pen=MEASURED)
        super().__init__("Temperature", {"_reading": self.reading, "_trace": plot})
        self._samples: deque[tuple[float, float]] = deque(maxlen=SAMPLES)

    def refresh(self, temperature: Temperature | None) -> None:
        self.setVisible(temperature is not None)
        if temperature is None:
            return
        self.reading.setText(temperature_text(temperature))
        now = time.monotonic()
        if not self._samples or now - self._samples[-1][0] > SAMPLE_INTERVAL_S:
            self._samples.append((now, temperature.celsius))
            self.curve.setData(
                [(at - now) / 60 for at, _ in self._samples], [value for _, value in self._samples]
            )


def temperature_text(temperature: Temperature) -> str:
    age = f", {temperature.age_s:.0f} s ago" if temperature.age_s > 5 else ""
    return f"{temperature.celsius:.1f} °C, {STATES.get(temperature.state, temperature.state)}{age}"
