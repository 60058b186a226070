"""Every choice that an analysis depends on."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from numbers import Integral, Real
from typing import Any, Self

from pairscope.processing.arrays import Shape
from pairscope.processing.errors import InputError

MODES = ("linear", "counting")
ESTIMATORS = ("successive", "covariance")
PLANES = ("far", "near")

DEFAULT_PIXEL_SIZE_UM = 13.0
"""The iXon Ultra 888's, assumed (with a note) where nothing gives another."""

ROW_HALF_DISTANCE = 6
"""Of the paper's two rows from the beam's centre."""
SPAD_CROSSTALK_PX = 2.0
"""Two neighbours that one count fires lie up to two pixels apart."""


@dataclass(frozen=True)
class AnalysisSettings:
    """The first group decides what is summed. The second only changes how the sums are read."""

    mode: str = "linear"
    threshold: float | None = None
    """A pixel counts where its grey value is this or more. Frames of 0 and 1 need none."""
    estimator: str = "successive"
    plane: str = "far"
    rows: tuple[int, int] | None = None
    """(Y1, Y2) of the slice. None picks partner rows."""
    screen: bool = True
    """Leave out hot pixels and frames struck by cosmic rays."""

    pixel_size_um: float | None = None
    """The pitch of the frames' pixels, binning included."""
    mask_same_row: bool = True
    """Hide pairs within one row in Γ, since readout smear correlates them."""
    crosstalk_px: float | None = None
    """Hide pairs this close or closer. None is 2 for a sensor that gives 0 and 1, else 0."""
    correct_pump_noise: bool = True
    """Subtract the product of marginals that a pair number which is not Poissonian leaves."""
    low_pass_px: float = 0.0
    """Subtract a copy of each view blurred by a Gaussian this wide. 0 is off."""
    diagonal: bool = True
    """Reconstruct Γ_ii, which takes linear mode and a calibration."""

    def __post_init__(self) -> None:
        for name, choices in (("mode", MODES), ("estimator", ESTIMATORS), ("plane", PLANES)):
            if getattr(self, name) not in choices:
                raise InputError(f"{name} must be {' or '.join(choices)}, not {getattr(self, name)!r}")
        _check_number("threshold", self.threshold)
        _check_number("pixel size", self.pixel_size_um, least=1e-6)
        _check_number("cross-talk distance", self.crosstalk_px, least=0)
        _check_number("low-pass width", self.low_pass_px, least=0)
        for name in ("screen", "mask_same_row", "correct_pump_noise", "diagonal"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
        for name in ("threshold", "pixel_size_um", "crosstalk_px", "low_pass_px"):
            # A numpy number would not go into JSON.
            if getattr(self, name) is not None:
                object.__setattr__(self, name, float(getattr(self, name)))
        if self.rows is not None:
            rows = tuple(self.rows) if hasattr(self.rows, "__iter__") else ()
            if len(rows) != 2 or not all(isinstance(row, Integral) for row in rows):
                raise InputError(f"rows must be two whole numbers, not {self.rows!r}")
            object.__setattr__(self, "rows", (int(rows[0]), int(rows[1])))

    def for_shape(self, shape: Shape) -> Self:
        """These settings with their rows checked against a frame, or chosen about its middle."""
        if self.rows is None:
            return replace(self, rows=partner_rows(shape[0] // 2, shape[0], self.plane))
        if not self.rows_fit(shape):
            first, second = self.rows
            raise InputError(
                f"rows {first} and {second} must lie in the frame, whose rows are 0 to {shape[0] - 1}"
            )
        return self

    def rows_fit(self, shape: Shape) -> bool:
        return all(0 <= row < shape[0] for row in self.rows or ())

    def crosstalk_for(self, grey: bool) -> float:
        """The distance in use, for a sensor that gives grey values or only 0 and 1."""
        return (0.0 if grey else SPAD_CROSSTALK_PX) if self.crosstalk_px is None else self.crosstalk_px

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """From a stored mapping, which may hold more keys or fewer."""
        return cls(**{field.name: values[field.name] for field in fields(cls) if field.name in values})


def mirror_row(row: int, centre_y: float) -> int:
    return round(2 * centre_y) - row


def partner_rows(centre_y: float, height: int, plane: str) -> tuple[int, int]:
    """Two different rows, where the frame has two, on which the photons of a pair land."""
    if plane == "near" or not 0.5 <= centre_y <= height - 1.5:
        first = min(max(round(centre_y), 0), max(height - 2, 0))
        return first, min(first + 1, height - 1)
    first = max(math.ceil(centre_y - 0.25) - ROW_HALF_DISTANCE, 0, mirror_row(height - 1, centre_y))
    return first, mirror_row(first, centre_y)


def _check_number(name: str, value: object, least: float = -math.inf) -> None:
    if value is not None and not (isinstance(value, Real) and least <= float(value) and math.isfinite(value)):
        bound = "" if least == -math.inf else " above 0" if least else " of 0 or more"
        raise InputError(f"the {name} must be a finite number{bound}, not {value!r}")
