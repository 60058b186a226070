"""A tone whose pitch rises as a figure improves."""

import math

import numpy as np

from pairscope.processing.alignment.gauges import Gauge

FIRST_PITCH_HZ, PITCH_RANGE_HZ = 440.0, (150.0, 3000.0)
LOUDNESS = 0.2


class Melody:
    """Begins at a middle pitch, wherever the figure stands, and then moves an octave for a factor of two."""

    def __init__(self) -> None:
        self._anchor: tuple[Gauge, float] | None = None

    def pitch_hz(self, gauge: Gauge, value: float | None) -> float | None:
        if value is None:
            return None
        if self._anchor is None or self._anchor[0] != gauge:
            self._anchor = gauge, gauge.merit(value)
        return float(np.clip(FIRST_PITCH_HZ * 2 ** (gauge.merit(value) - self._anchor[1]), *PITCH_RANGE_HZ))


class Oscillator:
    """Glides in pitch and loudness, since a jump in either clicks."""

    def __init__(self, rate_hz: int, channels: int) -> None:
        self._rate_hz, self._channels = rate_hz, channels
        self._phase, self._pitch_hz, self._loudness = 0.0, FIRST_PITCH_HZ, 0.0

    def samples(self, count: int, pitch_hz: float | None) -> bytes:
        """The next `count` for each channel, as interleaved int16. No pitch fades to silence."""
        if count <= 0:
            return b""
        pitches = np.linspace(self._pitch_hz, pitch_hz or self._pitch_hz, count + 1)[1:]
        loudness = np.linspace(self._loudness, LOUDNESS if pitch_hz else 0, count + 1)[1:]
        phases = self._phase + 2 * math.pi * np.cumsum(pitches) / self._rate_hz
        self._phase, self._pitch_hz, self._loudness = phases[-1] % (2 * math.pi), pitches[-1], loudness[-1]
        wave = (np.iinfo(np.int16).max * loudness * np.sin(phases)).astype(np.int16)
        return wave.repeat(self._channels).tobytes()
