"""Named sets of options. A head that lacks one of the speeds takes its nearest."""

from collections.abc import Mapping

from pairscope.hardware.settings import OptionValue

START_TEMPERATURE_C = -60
START_EXPOSURE_S = 0.001

PAPER_OPTIONS: Mapping[str, OptionValue] = {
    "cooler_on": True,
    "temperature_c": -60,
    "amplifier": "EM",
    "readout_rate": "10 MHz",
    "preamp": "1×",
    "vertical_shift": "0.6 µs",
    "frame_transfer": True,
    "baseline_clamp": True,
}
"""For the iXon Ultra 888 of Defienne, Reichert and Fleischer, at 19 electrons a count."""
