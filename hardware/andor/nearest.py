"""From requested settings, perhaps saved on another head, to the nearest that this head offers."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from pairscope.hardware.andor.crop import placed_crop
from pairscope.hardware.andor.head import Head, ReadoutMode
from pairscope.hardware.errors import SettingRefusedError
from pairscope.hardware.settings import CameraSettings, Option, OptionValue
from pairscope.processing.common.errors import InputError

SWITCHES = ("cooler_on", "baseline_clamp", "frame_transfer", "isolated_crop", "fast_trigger")
Values = Mapping[str, OptionValue]


def nearest_settings(
    requested: CameraSettings, current: Values, head: Head, options: Sequence[Option]
) -> CameraSettings:
    """Raises `SettingRefusedError` for a request that has no nearest value. Sends nothing to the camera."""
    requested = requested.checked()
    values = {**current, **_nearest_values(requested.options, options)}
    values.update(nearest_mode(values, head).options)
    multiplies = values["amplifier"] == "EM"
    if "isolated_crop" in values and not (multiplies and values.get("frame_transfer", True)):
        values["isolated_crop"] = False
    binning = min(head.binnings, key=lambda size: abs(size - requested.binning))
    roi = requested.roi.fitted(head.sensor_shape, binning)
    return replace(
        requested,
        roi=placed_crop(roi, head.sensor_shape) if values.get("isolated_crop") else roi,
        exposure_s=_clip(requested.exposure_s, head.exposure_range_s),
        frame_period_s=_clip(requested.frame_period_s, (0.0, head.exposure_range_s[1])),
        em_gain=max(requested.em_gain, 0) if multiplies else 0,
        binning=binning,
        options=values,
    )


def nearest_mode(values: Values, head: Head) -> ReadoutMode:
    """Each amplifier has its own rates, and each rate its own pre-amp gains."""
    return min(
        (mode for mode in head.modes if mode.amplifier == values["amplifier"]),
        key=lambda mode: (
            _distance(mode.readout_rate, values["readout_rate"]),
            _distance(mode.preamp, values["preamp"]),
        ),
    )


def _nearest_values(requested: Values, options: Sequence[Option]) -> dict[str, OptionValue]:
    offered = {option.name: option for option in options}
    values = {}
    for name, value in requested.items():
        if name in offered:
            values[name] = _nearest_value(offered[name], value)
        # A head that lacks a feature already does what a profile with that feature off asks for.
        elif not (name in SWITCHES and value is False):
            raise SettingRefusedError(f"this camera has no setting {name!r}; it has {', '.join(offered)}")
    return values


def _nearest_value(option: Option, value: OptionValue) -> OptionValue:
    if option.name == "em_gain_scale":
        return option.choices[0]
    if math.isfinite(_quantity(value)):
        if option.limits:
            return round(_clip(_quantity(value), option.limits))
        if option.choices and all(math.isfinite(_quantity(choice)) for choice in option.choices):
            return min(option.choices, key=lambda choice: _distance(choice, value))
    try:
        # `check` alone would take a switch's value for a number.
        option.check(str(value) if option.limits else value)
    except InputError as error:
        raise SettingRefusedError(f"on this camera, {error}") from error
    return value


def _quantity(value: OptionValue) -> float:
    """The number with which a choice such as "0.6 µs" starts, or NaN."""
    if value == "normal":
        return 0.0
    number = re.match(r"[-+]?\d*\.?\d+(e[-+]?\d+)?", str(value))
    return float(number[0]) if number else math.nan


def _distance(choice: str, value: OptionValue) -> float:
    return abs(_quantity(choice) - _quantity(value))


def _clip(value: float, limits: tuple[float, float]) -> float:
    return min(max(value, limits[0]), limits[1])
