"""What a camera can do, and what it is set to."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from numbers import Real
from typing import Any, NamedTuple, Self

from pairscope.hardware.errors import InvalidSettingError
from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.errors import InputError

OptionValue = bool | int | float | str

SAFE_EM_GAIN = 300
"""Above this a real gain register ages quickly, so the operator must agree to it."""
ASSUMED_PERIOD_S = 0.01
"""For frames that come with neither times nor a frame rate."""


class Roi(NamedTuple):
    """A region in unbinned sensor pixels, counted from 0."""

    top: int
    left: int
    height: int
    width: int

    @classmethod
    def centred(cls, shape: Shape, sensor_shape: Shape, binning: int = 1) -> "Roi":
        """For frames of this shape from the middle of the sensor."""
        height, width = shape[0] * binning, shape[1] * binning
        return cls(max(sensor_shape[0] - height, 0) // 2, max(sensor_shape[1] - width, 0) // 2, height, width)

    def fitted(self, sensor_shape: Shape, binning: int) -> "Roi":
        """The nearest region that lies on the sensor and holds whole bins."""
        top = min(max(self.top, 0), sensor_shape[0] - binning)
        left = min(max(self.left, 0), sensor_shape[1] - binning)
        height = max(min(self.height, sensor_shape[0] - top) // binning, 1) * binning
        width = max(min(self.width, sensor_shape[1] - left) // binning, 1) * binning
        return Roi(top, left, height, width)


@dataclass(frozen=True)
class Option:
    """A setting that only some cameras have. The window builds its control from this.

    It is a menu if it has `choices`, a number if it has `limits`, and otherwise a switch.
    """

    name: str
    label: str
    tooltip: str
    group: str
    choices: tuple[str, ...] = ()
    limits: tuple[float, float] | None = None
    unit: str = ""
    decimals: int = 0
    affects_frames: bool = True
    """False if frames from before and after a change belong to the same measurement."""

    def check(self, value: OptionValue) -> None:
        """Raise `InputError` unless the option can take this value."""
        if self.choices:
            valid, wanted = value in self.choices, f"one of {', '.join(self.choices)}"
        elif self.limits:
            low, high = self.limits
            valid, wanted = not isinstance(value, str) and low <= value <= high, f"from {low:g} to {high:g}"
        else:
            valid, wanted = isinstance(value, bool), "true or false"
        if not valid:
            raise InputError(f"{self.name} must be {wanted}, not {value!r}")


@dataclass(frozen=True)
class Capabilities:
    """What a camera offers. A range of None means that the setting is fixed."""

    name: str
    sensor_shape: Shape
    pixel_size_um: float | None
    """Of an unbinned pixel; None if unknown."""
    dtype: str = "uint16"
    """Of the frames."""
    exposure_range_s: tuple[float, float] | None = None
    em_gain_range: tuple[int, int] | None = None
    binnings: tuple[int, ...] = (1,)
    has_shutter: bool = False
    options: tuple[Option, ...] = ()
    saturation_level: int | None = None
    """The grey value from which a pixel counts as saturated, where light can harm the sensor."""
    ages_with_gain: bool = True
    """Whether a gain above 300 needs the operator's consent."""
    real_time: bool = True
    """False if the source waits for its reader, so that slowness loses no frame."""
    threshold: float | None = None
    """A good counting threshold, if the camera knows one."""
    sets_frame_rate: bool = True
    """False if the rate only follows from the exposure and the options."""
    cautions: tuple[str, ...] = ()
    """What the operator should know about the camera as it is set now, a sentence each."""
    has_sensor: bool = True
    """False for frames that were taken earlier. They keep their numbers, and no watchdog looks at them."""

    def needs_consent(self, gain: int, present_gain: int) -> bool:
        return self.ages_with_gain and gain > max(SAFE_EM_GAIN, present_gain)


@dataclass(frozen=True)
class CameraSettings:
    """Requested of a camera, or reported by it as applied."""

    roi: Roi
    exposure_s: float = 0.0
    frame_period_s: float = 0.0
    """Requested: 0 is the fastest. Applied: 0 means that the camera does not set the pace."""
    em_gain: int = 0
    binning: int = 1
    shutter_open: bool = True
    options: Mapping[str, OptionValue] = field(default_factory=dict)

    @property
    def frame_shape(self) -> Shape:
        return self.roi.height // self.binning, self.roi.width // self.binning

    def with_options(self, **options: OptionValue) -> Self:
        return replace(self, options={**self.options, **options})

    def checked(self) -> Self:
        """With plain numbers. Raises `InvalidSettingError` for a value that no camera could take."""
        for name, value in self.options.items():
            if isinstance(value, Real):
                _number(name, value)
        try:
            roi = Roi(*self.roi)
        except TypeError:
            raise InvalidSettingError(f"roi must be (top, left, height, width), not {self.roi!r}") from None
        return replace(
            self,
            roi=Roi(*(int(_number("roi", value)) for value in roi)),
            exposure_s=float(_number("exposure_s", self.exposure_s)),
            frame_period_s=float(_number("frame_period_s", self.frame_period_s)),
            em_gain=int(_number("em_gain", self.em_gain)),
            binning=int(_number("binning", self.binning)),
        )

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "roi": self.roi._asdict()}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        try:
            return cls(
                roi=Roi(*(int(values["roi"][name]) for name in Roi._fields)),
                exposure_s=float(_number("exposure_s", values["exposure_s"])),
                frame_period_s=float(_number("frame_period_s", values["frame_period_s"])),
                em_gain=int(values["em_gain"]),
                binning=max(int(values["binning"]), 1),
                shutter_open=bool(values["shutter_open"]),
                options=dict(values["options"]),
            )
        except (KeyError, TypeError, ValueError, OverflowError, InvalidSettingError) as error:
            raise InputError(f"the camera settings are damaged ({type(error).__name__}: {error})") from error


def _number(name: str, value: Any) -> Any:
    with suppress(TypeError, ValueError, OverflowError):
        if math.isfinite(value):
            return value
    raise InvalidSettingError(f"{name} must be a finite number, not {value!r}")
