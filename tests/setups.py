"""Simulated set-ups that several tests share."""

from dataclasses import replace

from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import load_preset

SMALL = load_preset(shape=(24, 32), sigma_minus_um=260.0, pair_rate_hz=1.0e5, frame_rate_hz=1000.0)
"""The paper's light level and σ₊ on a small sensor: quick to simulate, and quick to show its pairs."""

DEFECTS = {
    "smear": 0.08,
    "hot_pixels": 12,
    "column_pattern": 3.0,
    "pump_noise": 0.2,
    "pump_drift": 0.2,
    "gain_drift": 0.05,
    "bias_drift": 3.0,
    "drift_period_s": 5.0,
}


class Nameless(SimulatedCamera):
    """A real camera: it knows no threshold."""

    @property
    def capabilities(self):
        return replace(super().capabilities, threshold=None)
