"""What a camera head reports about itself, read once on connecting."""

from dataclasses import dataclass
from typing import NamedTuple

from pairscope.hardware.andor.codes import Feature
from pairscope.hardware.andor.link import Link
from pairscope.processing.common.arrays import Shape

BINNINGS = (1, 2, 3, 4, 8, 16, 32)
SHORTEST_EXPOSURE_S = 1e-5
"""The SDK reports no minimum. It rounds a request up to what the readout allows."""
LONGEST_EXPOSURE_S = 3600.0

REGISTER_LIMIT_ELECTRONS = 240_000
"""Heads top out at 50,000 to 54,000 counts of about 5 electrons each."""
CONVERTER_SHARE = 0.5
"""Of full scale. Well below those ceilings, since a brighter pixel may read lower again."""
ASSUMED_ELECTRONS_PER_COUNT = 25.0
"""Used when the head does not say. A high value errs towards a low saturation level."""


class ReadoutMode(NamedTuple):
    """One possible combination of amplifier, readout rate and pre-amp."""

    amplifier: str
    readout_rate: str
    preamp: str
    indices: tuple[int, int, int, int]
    """The SDK's converter, amplifier, rate and pre-amp."""
    saturation_level: int

    @property
    def options(self) -> dict[str, str]:
        return {"amplifier": self.amplifier, "readout_rate": self.readout_rate, "preamp": self.preamp}


@dataclass(frozen=True)
class Head:
    name: str
    sensor_shape: Shape
    pixel_size_um: float
    exposure_range_s: tuple[float, float]
    binnings: tuple[int, ...]
    features: frozenset[Feature]
    temperature_range_c: tuple[int, int]
    modes: tuple[ReadoutMode, ...]
    vertical_shifts: tuple[str, ...]
    """In the order of the SDK's indices, like `vertical_voltages`."""
    recommended_shift: int
    """The fastest that needs no extra voltage, or the slowest if the head does not say."""
    vertical_voltages: tuple[str, ...]
    shutter_times_ms: tuple[int, int]
    """To close, and to open."""


def read_head(link: Link) -> Head:
    device = link.device
    width, height = device.get_detector_size()
    largest_bin = device.get_roi_limits()[0].maxbin
    longest_s = link.optional("GetMaximumExposure") or LONGEST_EXPOSURE_S
    voltages = link.has(Feature.VERTICAL_VOLTAGE) and link.optional("GetNumberVSAmplitudes")
    shifts = tuple(f"{period:.3g} µs" for period in device.get_all_vsspeeds())
    recommended = link.optional("GetFastestRecommendedVSSpeed")
    return Head(
        name=f"Andor {device.device_info.head_model} no. {device.device_info.serial_number}",
        sensor_shape=(height, width),
        pixel_size_um=round(device.get_pixel_size()[0] * 1e6, 3),
        exposure_range_s=(SHORTEST_EXPOSURE_S, min(longest_s, LONGEST_EXPOSURE_S)),
        binnings=tuple(size for size in BINNINGS if size <= largest_bin),
        features=frozenset(filter(link.has, Feature)),
        temperature_range_c=tuple(device.get_temperature_range()),
        modes=_read_modes(link),
        vertical_shifts=shifts,
        recommended_shift=recommended[0] if recommended else max(len(shifts) - 1, 0),
        vertical_voltages=tuple(f"+{step}" if step else "normal" for step in range(voltages or 0)),
        shutter_times_ms=link.optional("GetShutterMinTimes") or (0, 0),
    )


def _read_modes(link: Link) -> tuple[ReadoutMode, ...]:
    modes = []
    for mode in link.device.get_all_amp_modes():
        multiplies = mode.oamp == 0 and link.has(Feature.EM_GAIN)
        sensitivity = link.optional("GetSensitivity", mode.channel, mode.hsspeed, mode.oamp, mode.preamp)
        modes.append(
            ReadoutMode(
                amplifier="EM" if multiplies else "conventional",
                readout_rate=f"{mode.hsspeed_MHz:.3g} MHz",
                preamp=f"{mode.preamp_gain:.3g}×",
                indices=(mode.channel, mode.oamp, mode.hsspeed, mode.preamp),
                saturation_level=_saturation_level(mode.channel_bitdepth, sensitivity),
            )
        )
    return tuple(modes)


def _saturation_level(bits: int, electrons_per_count: float | None) -> int:
    """At a low pre-amp gain the register fills while the converter is still far from full scale."""
    if electrons_per_count is None or not electrons_per_count > 0:
        electrons_per_count = ASSUMED_ELECTRONS_PER_COUNT
    return int(min(REGISTER_LIMIT_ELECTRONS / electrons_per_count, CONVERTER_SHARE * (2**bits - 1)))
