"""The fit's figures: widths, centre and Schmidt number. Each has its error, or why it is unknown."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.figure import SIGNIFICANT, Figure
from pairscope.processing.common.gaussians import PIXEL_VARIANCE
from pairscope.processing.correlations.record import Correlations, PairPeak
from pairscope.processing.fitting.fit import Fit, Formula
from pairscope.processing.fitting.model import DoubleGaussian
from pairscope.processing.measures.efficiency import IN_ONE_ROW, in_one_row
from pairscope.processing.measures.pair_number import TOO_WIDE, WIDEST_BEAM_FRAMES
from pairscope.processing.measures.rms_widths import NARROWEST_SIGMA_PX, ONE_BEAM, UNRESOLVED

NOT_GAUSSIAN = "the beam is not Gaussian"
LARGEST_CENTRE_ERROR_FRAMES = 0.1

Supported = Formula | str
"""How a figure follows from the model, or why it does not."""


class FittedFigures(NamedTuple):
    known: dict[str, Figure]
    """By JSON key."""
    notes: list[str]


def fitted_figures(record: Correlations, peak: PairPeak, fit: Fit) -> FittedFigures:
    return _Formulas(record, peak, fit).figures()


class _Formulas:
    def __init__(self, record: Correlations, peak: PairPeak, fit: Fit) -> None:
        self._record, self._peak, self._fit = record, peak, fit

    def figures(self) -> FittedFigures:
        across, along = [self._across(axis) for axis in (0, 1)], [self._along(axis) for axis in (0, 1)]
        plus, minus = self._record.geometry.swapped(across, along)
        schmidt = [
            _combined(lambda a, b: (a / b + b / a) / 2, *pair) for pair in zip(plus, minus, strict=True)
        ]
        formulas = {
            "sigma_plus_um": _geometric_mean(plus),
            "sigma_minus_um": _geometric_mean(minus),
            "schmidt_number": next((each for each in schmidt if isinstance(each, str)), self._schmidt),
            "peak_angle_deg": self._angle if self._fit.model.tilt else "the peak is upright",
        }
        for axis, name in enumerate("yx"):
            formulas |= {
                f"sigma_plus_{name}_um": plus[axis],
                f"sigma_minus_{name}_um": minus[axis],
                f"schmidt_number_{name}": schmidt[axis],
                f"centre_{name}_px": self._centre(axis),
                f"separation_{name}_px": self._separation(axis),
            }
        known = {key: self._figure(formula) for key, formula in formulas.items()}
        (centre, error, _), blur = known["centre_x_px"], self._peak.blur
        if centre is not None:
            known["centre_x_px"] = Figure(
                centre - blur.shift_x, error and math.hypot(error, blur.shift_error)
            )
        notes = [note for pair in (("σ₊", plus), ("σ₋", minus)) if (note := self._axes_note(*pair))]
        return FittedFigures(known | {"fit_chi_square": Figure(self._fit.goodness.chi_square)}, notes)

    def _figure(self, formula: Supported) -> Figure:
        if isinstance(formula, str) or not self._fit.converged:
            return Figure(reason=formula if isinstance(formula, str) else "the fit did not converge")
        return Figure(float(formula(self._fit.model)), self._fit.error(formula))

    def _peak_covariance(self, model: DoubleGaussian) -> Floats:
        """Of (y, x) across the ridge, in pixels², without what pixels and sensor add."""
        mixed = model.tilt * math.prod(model.blurred_deviations())
        y, x = (model.axes[axis].across_deviation ** 2 - self._peak.blur.of_fit[axis] for axis in (0, 1))
        return np.array([[y, mixed], [mixed, x]])

    def _schmidt(self, model: DoubleGaussian) -> float:
        """From the ratios of the widths along the peak's own axes."""
        along = np.array([1 / axis.along_precision - PIXEL_VARIANCE for axis in model.axes]) ** 0.5
        ratios = np.sqrt(np.abs(np.linalg.eigvalsh(self._peak_covariance(model) / np.outer(along, along))))
        return float(np.prod((ratios + 1 / ratios) / 2))

    def _angle(self, model: DoubleGaussian) -> float:
        (y, mixed), (_, x) = self._peak_covariance(model)
        return math.degrees(math.atan2(2 * mixed, x - y) / 2)

    def _separation(self, axis: int) -> Supported:
        return (lambda model: model.separation[axis]) if any(self._fit.model.separation) else ONE_BEAM

    def _across(self, axis: int) -> Supported:
        def variance(model: DoubleGaussian) -> float:
            return float(self._peak_covariance(model)[axis, axis])

        if in_one_row(self._peak):
            return IN_ONE_ROW
        if variance(self._fit.model) < 2 * NARROWEST_SIGMA_PX**2:
            return UNRESOLVED
        return self._width(variance, "too few frames for the peak's width")

    def _along(self, axis: int) -> Supported:
        def precision(model: DoubleGaussian) -> float:
            return model.axes[axis].along_precision

        least, value = (
            (2 * WIDEST_BEAM_FRAMES * self._record.pixels.shape[axis]) ** -2,
            precision(self._fit.model),
        )
        gaussian = self._peak.beams.gaussian
        doubt = f"too few frames, or {TOO_WIDE}" if gaussian else NOT_GAUSSIAN
        if value < least:
            return (
                TOO_WIDE if gaussian and value + 2 * self._fit.nominal_error(precision) < 4 * least else doubt
            )
        return self._width(lambda model: 1 / precision(model) - PIXEL_VARIANCE, doubt)

    def _width(self, variance: Formula, doubt: str) -> Supported:
        if not SIGNIFICANT * self._fit.nominal_error(variance) < 2 * variance(self._fit.model):
            return doubt
        return lambda model: self._record.pixel_size_um * math.sqrt(variance(model) / 2)

    def _centre(self, axis: int) -> Supported:
        def centre(model: DoubleGaussian) -> float:
            return model.axes[axis].centre

        if self._fit.nominal_error(centre) > LARGEST_CENTRE_ERROR_FRAMES * self._record.pixels.shape[axis]:
            return "the beam is too even to show its centre"
        return centre

    def _axes_note(self, name: str, widths: list[Supported]) -> str:
        known = [axis for axis, width in zip("yx", widths, strict=True) if not isinstance(width, str)]
        if len(known) == 1:
            return f"{name} is that of the {known[0]} axis alone"
        ratio, error, _ = self._figure(_combined(lambda y, x: x / y, *widths))
        if ratio and error and abs(ratio - 1) > max(SIGNIFICANT * error, 0.1):
            return f"{name} is {ratio:.2f} times as large along x as along y"
        return ""


def _combined(formula: Callable[[float, float], float], *parts: Supported) -> Supported:
    first, second = parts
    if isinstance(first, str) or isinstance(second, str):
        return first if isinstance(first, str) else second
    return lambda model: formula(first(model), second(model))


def _geometric_mean(widths: list[Supported]) -> Supported:
    known = [width for width in widths if not isinstance(width, str)]
    if len(known) == 2:
        return _combined(lambda y, x: math.sqrt(y * x), *known)
    return known[0] if known else widths[1]
