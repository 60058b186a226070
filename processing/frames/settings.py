"""Every choice that an analysis depends on. Checks, flags and the window's form all follow from here."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

from pairscope.processing.common.arrays import Frames, Integers, Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.geometry import GEOMETRIES, Geometry
from pairscope.processing.common.values import check_range
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.frames.defect_filter import DefectFilter
from pairscope.processing.frames.estimators import ESTIMATORS
from pairscope.processing.frames.masks import checked_rectangles
from pairscope.processing.frames.modes import MODES, Binary, Mode
from pairscope.processing.kernels.interface import KERNELS, Kernels

DEFAULT_PIXEL_SIZE_UM = 13.0
"""The iXon Ultra 888's, assumed (with a note) where nothing gives another."""


class BeamCount(NamedTuple):
    label: str
    number: int | None


BEAMS = {"auto": BeamCount("Automatic", None), "one": BeamCount("One", 1), "two": BeamCount("Two", 2)}


class OwnKind(NamedTuple):
    """A setting whose flag and control are written by hand."""

    checked: Callable[[Any], Any]


def _band(value: Any) -> bool | int:
    if not (isinstance(value, Integral) and int(value) >= 0):
        raise InputError(f"band must be true, false or a radius in whole pixels, not {value!r}")
    return value if isinstance(value, bool) else int(value) or False


def _point(value: Any) -> tuple[float, ...] | None:
    point = tuple(value) if hasattr(value, "__iter__") else ()
    if value is not None and not (
        len(point) == 2 and all(isinstance(at, Real) and math.isfinite(at) for at in point)
    ):
        raise InputError(f"the band's centre must be a row and a column, not {value!r}")
    return tuple(map(float, point)) or None


class Setting(NamedTuple):
    label: str
    meaning: str
    kind: Any = bool
    """`bool`, `float`, `tuple` for two whole numbers, an `OwnKind`, or a table of labelled choices."""
    summed: bool = False
    """Whether it decides what is summed. The others only change how the sums are read."""
    least: float = -math.inf
    unit: str = ""
    unset: str = "automatic"
    """The word for None, or for 0 where that is the default."""

    def checked(self, name: str, value: Any) -> Any:
        """As a plain value, which goes into JSON."""
        if self.kind is float:
            valid = isinstance(value, Real) and self.least <= float(value) and math.isfinite(value)
            bound = "" if self.least < 0 else " above 0" if self.least else " of 0 or more"
            name, wanted = f"the {self.label.lower()}", f"a finite number{bound}"
        elif self.kind is tuple:
            pair = tuple(value) if hasattr(value, "__iter__") else ()
            valid = len(pair) == 2 and all(isinstance(each, Integral) for each in pair)
            wanted = "two whole numbers"
        elif isinstance(self.kind, OwnKind):
            return self.kind.checked(value)
        elif self.kind is bool:
            valid, wanted = isinstance(value, bool), "true or false"
        else:
            valid, wanted = value in list(self.kind), " or ".join(self.kind)
        if not valid:
            raise InputError(f"{name} must be {wanted}, not {value!r}")
        return float(value) if self.kind is float else tuple(map(int, pair)) if self.kind is tuple else value


def _setting(default: Any, *declaration: Any, **more: Any) -> Any:
    return field(default=default, metadata={"setting": Setting(*declaration, **more)})


@dataclass(frozen=True)
class AnalysisSettings:
    # fmt: off
    mode: str = _setting("linear", "Mode", "Correlate grey values, counts or expected electrons", MODES, True)
    threshold: float | None = _setting(
        None, "Threshold", "A pixel counts from this grey value up. Automatic: a calibration's", float, True)
    estimator: str = _setting(
        "successive", "Estimator", "Successive and windowed both cancel drift", ESTIMATORS, True)
    plane: str = _setting(
        "far", "Plane", "Partners land opposite each other in the far field, together in the near field",
        GEOMETRIES, True)
    rows: tuple[int, int] | None = _setting(
        None, "Rows Y1, Y2", "The two rows of the slice. Automatic: where partners land", tuple, True)
    screen: bool = _setting(
        True, "Screen hot pixels and cosmic rays", "Leave out hot pixels and struck frames", summed=True)
    pixel_size_um: float | None = _setting(
        None, "Pixel size", "The pitch of the frames' pixels in µm, binning included", float,
        least=1e-6, unit="µm", unset="unknown")
    mask_same_row: bool = _setting(
        True, "Mask pairs within one row", "Hide pairs within one row, which readout smear correlates")
    crosstalk_px: float | None = _setting(
        None, "Cross-talk distance", "Hide pairs this close. Automatic: 2 for frames of 0 and 1, else 0",
        float, least=0, unit="px")
    correct_pump_noise: bool = _setting(
        True, "Correct for pump noise", "Subtract the background that unsteady light leaves")
    low_pass_px: float = _setting(
        0.0, "Low-pass width", "Subtract a copy of Γ blurred by a Gaussian this wide", float,
        least=0, unit="px", unset="off")
    diagonal: bool = _setting(
        True, "Reconstruct Γ(i, i)", "Both photons in one pixel. It takes linear mode and a calibration")
    smooth_light: bool = _setting(
        False, "0/1 frames: the light is smooth", "Your word that the light has no structure finer than a "
        "pixel. A proof from frames of 0 and 1 rests on it")
    beams: str = _setting(
        "auto", "Beams", ("Whether the photons of a pair share one beam, as from type I, or have "
        "one each"), BEAMS)
    separation_px: tuple[int, int] | None = _setting(
        None, "Separation y, x", "Between two beams, in pixels. Automatic: from the direct image or the peak",
        tuple)
    band: bool | int = _setting(
        False, "Band", "Keep Γ within R pixels of each pixel's partner, for the pair image. Without R, the "
        "peak's width decides", OwnKind(_band))
    band_centre_px: tuple[float, float] | None = _setting(
        None, "Band's centre", "Row and column about which far-field partners lie. Automatic: from the first "
        "frames", OwnKind(_point))
    mask: tuple[tuple[int, int, int, int], ...] = _setting(
        (), "Mask", "Pixels to leave out: a .npy file or an image that is not 0 on them, or a text file of "
        "rows and columns", OwnKind(checked_rectangles), True)
    kernels: str = _setting(
        "compiled", "Kernels", "The code that does the transforms. SciPy gives the same sums, more slowly",
        KERNELS)
    window_ns: float | None = _setting(
        None, "Coincidence window", "Two photons of a list are a pair if their times differ by this many ns "
        "or less. Automatic: from their time differences", float, True, least=1e-6, unit="ns")
    # fmt: on

    def __post_init__(self) -> None:
        for name, setting in SETTINGS.items():
            value = getattr(self, name)
            if value is not None or setting.kind not in (float, tuple):
                object.__setattr__(self, name, setting.checked(name, value))

    @property
    def geometry(self) -> Geometry:
        return GEOMETRIES[self.plane]

    @property
    def routines(self) -> Kernels:
        return KERNELS[self.kernels]

    @property
    def counted_from(self) -> float | None:
        """The threshold, if the mode uses it."""
        return self.threshold if self.mode_for().counts else None

    @property
    def beam_count(self) -> int | None:
        """None if the data are to tell."""
        return 2 if any(self.separation_px or ()) else BEAMS[self.beams].number

    def mode_for(
        self, grey: bool = True, calibration: Calibration | None = None, screen: DefectFilter | None = None
    ) -> Mode:
        """For a sensor that gives grey values, or only 0 and 1."""
        mode = (MODES[self.mode] if grey else Binary)(self.threshold, calibration)
        return replace(mode, table=screen.table) if screen else mode

    def values_of(self, frames: Frames, numbers: Integers, screen: DefectFilter) -> Frames:
        check_range(frames, numbers)
        return self.mode_for(screen=screen).values(frames)

    def crosstalk_for(self, grey: bool) -> float:
        return self.mode_for(grey).crosstalk_px if self.crosstalk_px is None else self.crosstalk_px

    def for_shape(self, shape: Shape) -> Self:
        """These settings with their rows checked against a frame, or chosen about its middle."""
        if self.rows is None:
            return replace(self, rows=self.geometry.partner_rows(shape[0] // 2, shape[0]))
        if not self.rows_fit(shape):
            first, second = self.rows
            raise InputError(
                f"rows {first} and {second} must lie in the frame, whose rows are 0 to {shape[0] - 1}"
            )
        return self

    def rows_fit(self, shape: Shape) -> bool:
        return all(0 <= row < shape[0] for row in self.rows or ())

    def changed(self, **choices: Any) -> Self:
        if unknown := choices.keys() - SETTINGS.keys():
            raise InputError(f"there is no setting {min(unknown)!r}; there are {', '.join(SETTINGS)}")
        # Partners in one plane are strangers in the other.
        rows = self.rows if choices.get("plane", self.plane) == self.plane else None
        return replace(self, **{"rows": rows, **choices})

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """From a stored mapping, which may hold more keys or fewer."""
        return cls(**{name: values[name] for name in SETTINGS if name in values})


SETTINGS: dict[str, Setting] = {each.name: each.metadata["setting"] for each in fields(AnalysisSettings)}
SUMMED_SETTINGS = [name for name, setting in SETTINGS.items() if setting.summed]
