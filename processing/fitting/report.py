"""Figures from a fit, each with its error, or with the reason why the data do not support it."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats, Shape
from pairscope.processing.correlations.outline import Outline
from pairscope.processing.detector.calibration import NEEDS_CONTROL
from pairscope.processing.fitting.estimate import Estimate
from pairscope.processing.fitting.fit import Fit, mask_bias
from pairscope.processing.fitting.model import PIXEL_VARIANCE, Axis, DoubleGaussian
from pairscope.processing.measures.beams import beam_variances
from pairscope.processing.measures.blur import SHIFT_DOUBT, sensor_blur, smear_shift
from pairscope.processing.results.figures import FIGURES, Figure

NARROWEST_SIGMA_PX = 0.15
NARROWEST_NEAR_PX = 0.55
"""The deviation in y of a peak at zero separation, below which nearly all of it lies in the masked row."""
ONE_BEAM, UNRESOLVED = "there is one beam", "the peak is narrower than the pixels resolve"
IN_ONE_ROW = "the peak is so narrow that it lies within one row, whose pairs are masked"
NOT_GAUSSIAN = "the beam is not Gaussian"
GAIN_UNKNOWN = "the gain of one photon is unknown on this sensor"
WIDEST_BEAM_FRAMES = 2.0
"""The beam's standard deviation, in lengths of the frame."""
LARGEST_RELATIVE_ERROR = 0.25
LARGEST_CENTRE_ERROR_FRAMES = 0.1

Formula = Callable[[DoubleGaussian], float]
Supported = Formula | str
"""How a figure follows from the model, or why it does not."""


def report(sums: Sums, estimate: Estimate, outline: Outline) -> tuple[dict[str, Figure], list[str]]:
    """The figures of a fitted peak, by key, and notes on them."""
    assert estimate.fit
    return _Report(sums, estimate, estimate.fit, outline).figures()


class _Report:
    def __init__(self, sums: Sums, estimate: Estimate, fit: Fit, outline: Outline) -> None:
        self._sums, self._estimate, self._fit, self._outline = sums, estimate, fit, outline
        self._pitch_um = sums.pitch_um
        self._blur = cache(sensor_blur(sums, estimate, fitted=True))
        self._geometry = sums.settings.geometry

    def figures(self) -> tuple[dict[str, Figure], list[str]]:
        across, along = [self._across(axis) for axis in (0, 1)], [self._along(axis) for axis in (0, 1)]
        plus, minus = self._geometry.swapped(across, along)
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
            for key, each in (
                ("sigma_plus_um", plus),
                ("sigma_minus_um", minus),
                ("schmidt_number", schmidt),
            ):
                formulas[FIGURES[key].per_axis.format(name)] = each[axis]
            formulas[f"centre_{name}_px"] = self._centre(axis)
            formulas[f"separation_{name}_px"] = self._separation(axis)
        bias = mask_bias(self._fit, self._estimate.live, self._sums.screen.hot_pixels)
        known = {key: self._figure(formula, bias) for key, formula in formulas.items()}
        known["centre_x_px"] = self._with_smear(known["centre_x_px"])
        known |= self._pair_rates(along) | self._rms_widths(across) | self._beam_widths()
        return known, [note for pair in (("σ₊", plus), ("σ₋", minus)) if (note := self._axes_note(*pair))]

    def _with_smear(self, centre: Figure) -> Figure:
        calibration = self._sums.calibration
        if not (calibration and calibration.has_smear and centre.value is not None):
            return centre
        shift = smear_shift(self._sums, self._blur(self._fit.model)[1])
        doubt = shift * (SHIFT_DOUBT if calibration.smear_direction else 1)
        return Figure(
            centre.value - calibration.smear_direction * shift,
            centre.error and math.hypot(centre.error, doubt),
        )

    def _peak_covariance(self, model: DoubleGaussian) -> Floats:
        """Of (y, x) across the ridge, in pixels², without what pixels and sensor add."""
        mixed = model.tilt * math.prod(model.blurred_deviations())
        y, x = (_axis(model, axis).across_deviation ** 2 - self._blur(model)[axis] for axis in (0, 1))
        return np.array([[y, mixed], [mixed, x]])

    def _schmidt(self, model: DoubleGaussian) -> float:
        """From the ratios of the widths along the peak's own axes."""
        along = np.array([1 / axis.along_precision - PIXEL_VARIANCE for axis in (model.y, model.x)]) ** 0.5
        ratios = np.sqrt(np.abs(np.linalg.eigvalsh(self._peak_covariance(model) / np.outer(along, along))))
        return float(np.prod((ratios + 1 / ratios) / 2))

    def _angle(self, model: DoubleGaussian) -> float:
        (y, mixed), (_, x) = self._peak_covariance(model)
        return math.degrees(math.atan2(2 * mixed, x - y) / 2)

    def _separation(self, axis: int) -> Supported:
        return (lambda model: model.separation[axis]) if any(self._fit.model.separation) else ONE_BEAM

    def _rms_widths(self, across: list[Supported]) -> dict[str, Figure]:
        model, of_beam = self._fit.model, beam_variances(self._sums.light())
        blur = sensor_blur(self._sums, self._estimate, fitted=False)(model)
        narrow, broad = [], []
        for axis, (variance, error, _) in enumerate(self._outline.variances):
            variance = (variance or 0) - blur[axis]
            hidden = across[axis] == IN_ONE_ROW
            narrow.append(Figure(reason=IN_ONE_ROW) if hidden else self._from_variance(variance, error))
            if isinstance(of_beam, str):
                broad.append(Figure(reason=of_beam))
                continue
            # One photon's place is half the sum of the places across and along the ridge.
            along = 4 * (of_beam[axis].value or 0) - variance - model.separation[axis] ** 2
            broad.append(self._from_variance(along, 4 * (of_beam[axis].error or 0)))
        known = {"rms_window_px": Figure(round(self._outline.window_px, 1))}
        for key, (y, x) in zip(
            ("sigma_plus_rms_um", "sigma_minus_rms_um"), self._geometry.swapped(narrow, broad), strict=True
        ):
            known |= {
                FIGURES[key].per_axis.format("y"): y,
                FIGURES[key].per_axis.format("x"): x,
                key: _mean_of_axes(y, x),
            }
        return known

    def _beam_widths(self) -> dict[str, Figure]:
        beams, keys = self._estimate.beams, ("first_beam_um", "second_beam_um")
        if not (beams and beams.two and any(self._fit.model.separation)):
            return dict.fromkeys(keys, Figure(reason=ONE_BEAM))
        across = np.diag(self._peak_covariance(self._fit.model))
        variances, errors = (
            4 * beams.shapes[:, 3:] ** 2 - across,
            8 * beams.shapes[:, 3:] * beams.errors[:, 3:],
        )
        return {
            key: _mean_of_axes(*map(self._from_variance, *each))
            for key, *each in zip(keys, variances, errors, strict=True)
        }

    def _from_variance(self, variance: float, error: float | None) -> Figure:
        if variance < 2 * NARROWEST_SIGMA_PX**2:
            return Figure(reason=UNRESOLVED)
        width = self._pitch_um * math.sqrt(variance / 2)
        return Figure(width, error and float(width * error / (2 * variance)))

    def _figure(self, formula: Supported, bias: Floats | None = None) -> Figure:
        if isinstance(formula, str):
            return Figure(reason=formula)
        shifts, off = self._estimate.shifts, 0 if bias is None else self._fit.changes(formula, bias[None])[0]
        return Figure(
            float(formula(self._fit.model) - off), self._fit.spread(formula, shifts) if len(shifts) else None
        )

    @property
    def _in_one_row(self) -> bool:
        y = self._fit.model.y
        return (
            not self._geometry.mirrored and abs(y.separation) < 0.5 and y.across_deviation < NARROWEST_NEAR_PX
        )

    def _across(self, axis: int) -> Supported:
        def variance(model: DoubleGaussian) -> float:
            return _axis(model, axis).across_deviation ** 2 - self._blur(model)[axis]

        if self._in_one_row:
            return IN_ONE_ROW
        if variance(self._fit.model) < 2 * NARROWEST_SIGMA_PX**2:
            return UNRESOLVED
        return self._width(variance, "too few frames for the peak's width")

    def _along(self, axis: int) -> Supported:
        def precision(model: DoubleGaussian) -> float:
            return _axis(model, axis).along_precision

        least, value = (2 * WIDEST_BEAM_FRAMES * self._sums.shape[axis]) ** -2, precision(self._fit.model)
        doubt = "too few frames, or the beam is much wider than the frame"
        if self._estimate.beams and not self._estimate.beams.gaussian:
            return (
                NOT_GAUSSIAN
                if value < least
                else self._width(lambda model: 1 / precision(model) - PIXEL_VARIANCE, NOT_GAUSSIAN)
            )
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

    def _pair_rates(self, along: list[Supported]) -> dict[str, Figure]:
        """η and m̄, from Σ C = 2A²m̄η² and Σ (x̄ − x₀) = 2Am̄η, both carried beyond the frame by the model."""
        sums, gain, calibration = self._sums, self._sums.mode.gain, self._sums.calibration
        if calibration is None or gain is None or self._in_one_row:
            reason = (
                IN_ONE_ROW
                if gain
                else "needs a dark calibration"
                if calibration is None
                else GAIN_UNKNOWN
                if calibration.control
                else NEEDS_CONTROL
            )
            return dict.fromkeys(("efficiency", "pairs_per_frame"), Figure(reason=reason))
        if (light := detected_light(sums, self._estimate)) <= 0:
            return dict.fromkeys(
                ("efficiency", "pairs_per_frame"),
                Figure(reason="no light above the calibration's dark level"),
            )
        found = self._estimate.total / self._fit.model.total(sums.shape)

        def efficiency(model: DoubleGaussian) -> float:
            return found * paired_covariance(model, sums.shape) / (gain * light)

        def pairs(model: DoubleGaussian) -> float:
            everywhere = math.pi / 2 / math.sqrt(model.y.along_precision * model.x.along_precision)
            return model.amplitude * found * everywhere / (2 * (gain * efficiency(model)) ** 2)

        # Counts depend far less on the gain than grey values do.
        of_gain = 0 if sums.mode.counts else calibration.gain_error / calibration.gain
        of_skirts = (
            (self._outline.area.error or 0) / (self._outline.area.value or 1) * bool(self._outline.skirts)
        )
        formulas = {
            "efficiency": efficiency,
            "pairs_per_frame": next((width for width in along if isinstance(width, str)), pairs),
        }
        figures = {key: self._figure(formula) for key, formula in formulas.items()}
        return {
            key: Figure(
                value, value and error and math.hypot(error, value * of_gain, value * of_skirts), reason
            )
            for key, (value, error, reason) in figures.items()
        }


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


def _mean_of_axes(y: Figure, x: Figure) -> Figure:
    if y.value is None or x.value is None:
        return y if x.value is None and y.value is not None else x
    mean = math.sqrt(y.value * x.value)
    return Figure(mean, y.error and x.error and mean * math.hypot(y.error / y.value, x.error / x.value) / 2)


def paired_covariance(model: DoubleGaussian, shape: Shape) -> float:
    """Σ C over the pairs whose first photon is in the frame, wherever the second one lands."""

    def along(axis: Axis, side: int) -> float:
        first, reach = np.arange(side)[:, None], math.ceil(6 * axis.across_deviation) + 2
        partner = (
            axis.geometry.partner(first, axis.centre) - axis.geometry.swapped(0, round(axis.separation))[0]
        )
        return float(axis.joint(first, partner + np.arange(-reach, reach + 1)).sum())

    return sum(lobe.amplitude * along(lobe.y, shape[0]) * along(lobe.x, shape[1]) for lobe in model.lobes())


def detected_light(sums: Sums, estimate: Estimate) -> float:
    """Per frame, in the mode's units.

    Masked pixels are left out of C for both photons, and so count twice here.
    """
    assert estimate.fit
    model, kept = estimate.fit.model, ~sums.screen.hot_pixels
    light = float(sums.light()[kept].sum())
    if estimate.live:
        # Two photons in one pixel add less than two apart would.
        together = sum(
            lobe.amplitude
            * math.prod(
                axis.joint(*[np.arange(side)] * 2).sum()
                for axis, side in zip((lobe.y, lobe.x), sums.shape, strict=True)
            )
            for lobe in model.lobes()
        )
        light += estimate.live.bend * float(together) / 2
    return light * float(kept.mean())
