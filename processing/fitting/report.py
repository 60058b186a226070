"""Figures from a fit, each with its error, or with the reason why the data do not support it."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from pairscope.processing.calibration import Calibration
from pairscope.processing.figures import FIGURES, Figure, Figures
from pairscope.processing.fitting.estimate import Estimate
from pairscope.processing.fitting.evidence import separations
from pairscope.processing.fitting.fit import Fit
from pairscope.processing.fitting.model import PIXEL_VARIANCE, Axis, DoubleGaussian, ProjectedModel
from pairscope.processing.settings import DEFAULT_PIXEL_SIZE_UM
from pairscope.processing.sums import Sums

NARROWEST_SIGMA_PX = 0.15
WIDEST_BEAM_FRAMES = 2.0
"""The beam's standard deviation, in lengths of the frame."""
LARGEST_RELATIVE_ERROR = 0.25
LARGEST_CENTRE_ERROR_FRAMES = 0.1

Formula = Callable[[DoubleGaussian], float]
Supported = Formula | str
"""How a figure follows from the model, or why it does not."""


def report(sums: Sums, estimate: Estimate, calibration: Calibration | None = None) -> Figures:
    snr = Figure(
        estimate.peak_snr, estimate.peak_snr_error, estimate.reason or "too few bins surround the peak"
    )
    if estimate.fit is None:
        return Figures(False, {"peak_snr": snr}, estimate.reason, [estimate.reason])
    return _Report(sums, estimate, estimate.fit, calibration).figures(snr)


class _Report:
    def __init__(self, sums: Sums, estimate: Estimate, fit: Fit, calibration: Calibration | None) -> None:
        self._sums, self._estimate, self._fit, self._calibration = sums, estimate, fit, calibration
        self._pitch_um = sums.settings.pixel_size_um or DEFAULT_PIXEL_SIZE_UM
        self._blur = cache(_sensor_blur(sums, estimate, calibration))

    def figures(self, snr: Figure) -> Figures:
        across, along = [self._across(axis) for axis in (0, 1)], [self._along(axis) for axis in (0, 1)]
        plus, minus = self._sums.settings.geometry.swapped(across, along)
        schmidt = [
            _combined(lambda a, b: (a / b + b / a) / 2, *pair) for pair in zip(plus, minus, strict=True)
        ]
        formulas = {
            "sigma_plus_um": _geometric_mean(plus),
            "sigma_minus_um": _geometric_mean(minus),
            "schmidt_number": _combined(lambda a, b: a * b, *schmidt),
        }
        for axis, name in enumerate("yx"):
            for key, each in (
                ("sigma_plus_um", plus),
                ("sigma_minus_um", minus),
                ("schmidt_number", schmidt),
            ):
                formulas[FIGURES[key].per_axis.format(name)] = each[axis]
            formulas[f"centre_{name}_px"] = self._centre(axis)
        formulas["efficiency"], formulas["pairs_per_frame"] = self._pair_rates(along)
        known = {key: self._figure(formula) for key, formula in formulas.items()}
        notes = [note for pair in (("σ₊", plus), ("σ₋", minus)) if (note := self._axes_note(*pair))]
        return Figures(True, {"peak_snr": snr, **known}, notes=notes)

    def _figure(self, formula: Supported) -> Figure:
        if isinstance(formula, str):
            return Figure(reason=formula)
        shifts = self._estimate.shifts
        return Figure(
            float(formula(self._fit.model)), self._fit.spread(formula, shifts) if len(shifts) else None
        )

    def _across(self, axis: int) -> Supported:
        def variance(model: DoubleGaussian) -> float:
            return _axis(model, axis).across_deviation ** 2 - self._blur(model)[axis]

        if variance(self._fit.model) < 2 * NARROWEST_SIGMA_PX**2:
            return "the peak is narrower than the pixels resolve"
        return self._width(variance, "too few frames for the peak's width")

    def _along(self, axis: int) -> Supported:
        def precision(model: DoubleGaussian) -> float:
            return _axis(model, axis).along_precision

        least, value = (2 * WIDEST_BEAM_FRAMES * self._sums.shape[axis]) ** -2, precision(self._fit.model)
        doubt = "too few frames, or the beam is much wider than the frame"
        if value < least:
            sure = value + 2 * self._fit.nominal_error(precision) < 4 * least
            return "the beam is much wider than the frame" if sure else doubt
        return self._width(lambda model: 1 / precision(model) - PIXEL_VARIANCE, doubt)

    def _width(self, variance: Formula, doubt: str) -> Supported:
        if not self._fit.nominal_error(variance) < 2 * LARGEST_RELATIVE_ERROR * variance(self._fit.model):
            return doubt
        return lambda model: self._pitch_um * math.sqrt(variance(model) / 2)

    def _centre(self, axis: int) -> Supported:
        def centre(model: DoubleGaussian) -> float:
            return _axis(model, axis).centre

        if self._fit.nominal_error(centre) > LARGEST_CENTRE_ERROR_FRAMES * self._sums.shape[axis]:
            return "the beam is too even to show its centre"
        return centre

    def _axes_note(self, name: str, widths: list[Supported]) -> str:
        known = [axis for axis, width in zip("yx", widths, strict=True) if not isinstance(width, str)]
        if len(known) == 1:
            return f"{name} is that of the {known[0]} axis alone"
        ratio, error, _ = self._figure(_combined(lambda y, x: x / y, *widths))
        if ratio and error and abs(ratio - 1) > max(4 * error, 0.1):
            return f"{name} is {ratio:.2f} times as large along x as along y"
        return ""

    def _pair_rates(self, along: list[Supported]) -> tuple[Supported, Supported]:
        """η and m̄, from Σ C = 2A²m̄η² and Σ (x̄ − x₀) = 2Am̄η, both carried beyond the frame by the model."""
        sums = self._sums
        detected = _detected_photons(sums, self._calibration)
        if isinstance(detected, str):
            return detected, detected
        gain = sums.mode.gain or 1.0
        correction = self._estimate.total / self._fit.model.total(sums.shape) / gain**2

        def efficiency(model: DoubleGaussian) -> float:
            marginals = (_marginal_sum(_axis(model, axis), sums.shape[axis]) for axis in (0, 1))
            return model.amplitude * correction * math.prod(marginals) / detected

        def pairs(model: DoubleGaussian, *_: float) -> float:
            everywhere = math.pi / 2 / math.sqrt(model.y.along_precision * model.x.along_precision)
            return model.amplitude * correction * everywhere / (2 * efficiency(model) ** 2)

        return efficiency, next((width for width in along if isinstance(width, str)), pairs)


def _axis(model: DoubleGaussian, axis: int) -> Axis:
    return model.x if axis else model.y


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


def _marginal_sum(axis: Axis, side: int) -> float:
    """Over the pairs whose first photon is in the frame, wherever the second one lands."""
    first = np.arange(side)[:, None]
    reach = math.ceil(6 * axis.across_deviation) + 2
    return float(
        axis.joint(first, axis.geometry.partner(first, axis.centre) + np.arange(-reach, reach + 1)).sum()
    )


def _detected_photons(sums: Sums, calibration: Calibration | None) -> float | str:
    """Per frame. Masked pixels are left out of C for both photons, and so count twice here."""
    kept = ~sums.screen.hot_pixels
    if calibration is None:
        return "needs a dark calibration"
    detected = float(sums.mode.light(sums.direct.read())[kept].sum() / (sums.mode.gain or 1) * kept.mean())
    return detected if detected > 0 else "no light above the calibration's dark level"


def _sensor_blur(
    sums: Sums, estimate: Estimate, calibration: Calibration | None
) -> Callable[[DoubleGaussian], tuple[float, float]]:
    """The variance, in y and x, that smear and cross-talk add to the peak.

    They spread each photon over its neighbours, which correlates those beyond what the pairs explain.
    """
    height, width = sums.shape
    rows, columns = np.arange(height - 2, height + 1), np.arange(width - 3, width + 2)
    dy, dx = separations((2, 3))
    spread_to = ((dy == 0) | (np.hypot(dy, dx) <= estimate.crosstalk_px)) & ((dy != 0) | (dx != 0))
    pairs = ProjectedModel(
        sums.shape, "minus", (rows, columns), (("one", "one"),), estimate.live, same_row=True
    )
    measured = estimate.corrected.minus[np.ix_(rows, columns)]
    variance = float(estimate.raw.variance.sum())
    if calibration and estimate.live is None:
        variance = max(variance - height * width * calibration.read_noise**2, 0.1 * variance)

    def blur(model: DoubleGaussian) -> tuple[float, float]:
        shares = (measured - pairs(model)[0]) * spread_to / variance
        whole = max(1 + shares.sum(), 0.5)
        return float((shares * dy**2).sum() / whole), float((shares * dx**2).sum() / whole)

    return blur
