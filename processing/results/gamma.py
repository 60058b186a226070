"""Views of Γ: C corrected and normalised. NaN marks what is masked."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats, Integers, Mask
from pairscope.processing.common.errors import InputError
from pairscope.processing.correlations.background import Background
from pairscope.processing.correlations.band_reading import BandReading
from pairscope.processing.correlations.noise import fill_near_origin
from pairscope.processing.correlations.partners import pair_weights
from pairscope.processing.correlations.pixels import Pixels, read_pixels
from pairscope.processing.fitting.model import DoubleGaussian
from pairscope.processing.measures.pair_images import NO_BAND
from pairscope.processing.results.chain import Stages

LEAST_WEIGHT = 0.01
"""Bins whose pairs have less of the usual weight are not raised to make up for it."""


@dataclass(frozen=True, eq=False)
class Scale:
    """What turns any view of C into one of Γ. That of slightly older sums will do for a quick look."""

    pixels: Pixels
    background: Background | None = None
    stripes: tuple[str, ...] = ()
    total: float = 1.0
    """Σ Γ before normalising."""
    model: DoubleGaussian | None = None

    @classmethod
    def of(cls, stages: Stages) -> "Scale":
        record, pairs = stages.record, stages.of_pairs
        fitted = (pairs.measures.total, pairs.fit.model) if pairs else (1.0, None)
        return cls(record.pixels, record.background, record.stripes, *fitted)

    @classmethod
    def before_any_fit(cls, sums: Sums) -> "Scale":
        return cls(read_pixels(sums))


@dataclass(frozen=True, eq=False)
class Profile:
    """Γ_X1|X2 over X1."""

    column: int
    measured: Floats
    fit: Floats | None
    normalised: bool


@dataclass(frozen=True, eq=False)
class SliceView:
    """[X1, X2]"""

    measured: Floats
    fit: Floats | None
    """None until pairs are detected. Until then nothing is normalised either."""

    @property
    def residual(self) -> Floats | None:
        return None if self.fit is None else self.measured - self.fit

    def profile(self, column: int) -> Profile:
        """Divided by the fit's sum, since the measured one is mostly noise and can be zero."""
        measured = self.measured[:, column]
        if self.fit is None:
            return Profile(column, measured, None, False)
        fit = self.fit[:, column]
        known = measured[np.isfinite(measured)]
        normalised = bool(known.size and fit.sum() > 0.1 * np.median(np.abs(known)))
        divisor = fit.sum() if normalised else 1.0
        return Profile(column, measured / divisor, fit / divisor, normalised)


def marginals(view: Floats) -> tuple[Floats, Floats]:
    """Γ_X1 and Γ_X2 of a slice."""
    return np.nansum(view, axis=1), np.nansum(view, axis=0)


def gamma_slice(sums: Sums, scale: Scale) -> SliceView:
    return _slice_view(sums, scale, sums.slice.read(), *np.array(sums.rows)[:, None])


def gamma_all_rows(sums: Sums, scale: Scale) -> SliceView:
    first, second = sums.settings.geometry.row_pairs(sums.shape[0], sums.rows)
    across, within = sums.all_rows.read()
    # Where every pair of rows is one row twice, the operator has asked for same-row pairs.
    if sums.settings.mask_same_row and (first != second).any():
        return _slice_view(sums, scale, across, first[first != second], second[first != second])
    return _slice_view(sums, scale, across + within, first, second)


def gamma_projection(kind: str, sums: Sums, stages: Stages) -> Floats:
    """`kind` is sum or minus."""
    settings, views, peaked = sums.settings, stages.record.corrected, kind == sums.settings.geometry.peaked
    if kind == "sum":
        image = views.across_sum[:, :] if settings.mask_same_row else views.with_all_pairs(kind)
    else:
        image = views.with_all_pairs(kind).copy()
        fill_near_origin(image, settings.crosstalk_for(sums.grey), np.nan)
        if settings.mask_same_row:
            image[len(image) // 2] = np.nan
    return high_pass(image / _weights(stages, peaked), settings.low_pass_px * peaked) / Scale.of(stages).total


def gamma_diagonal(sums: Sums, stages: Stages) -> Floats | str:
    """Γ_ii as an image, or the reason why it is masked."""
    pixels = stages.record.pixels
    shot = pixels.shot_noise if sums.settings.diagonal else "switched off"
    if isinstance(shot, str):
        return shot
    excess = stages.record.corrected.variance - shot.variance
    return np.where(pixels.kept, excess / Scale.of(stages).total, np.nan)


def conditional_image(sums: Sums, scale: Scale, row: int, column: int) -> Floats:
    """Γ between one pixel and all others, from the band. NaN lies outside it, and marks what is masked."""
    band = BandReading.of(sums, scale.pixels, scale.background, scale.stripes)
    if band is None:
        raise InputError(f"a conditional image is masked: {NO_BAND}")
    if not (0 <= row < sums.shape[0] and 0 <= column < sums.shape[1]):
        raise InputError(
            "row {}, column {} lies outside the frame of {} × {}".format(row, column, *sums.shape)
        )
    return band.around_partner(row, column) / scale.total


def _slice_view(sums: Sums, scale: Scale, covariance: Floats, first: Integers, second: Integers) -> SliceView:
    """Of C summed over the given pairs of rows."""
    settings, width = sums.settings, sums.shape[1]
    model, weight = scale.model, scale.pixels.weight
    if scale.background:
        covariance = covariance - scale.background.between(first, second)
    lobes = model.lobes() if model else []
    row_shares = sum((lobe.y.joint(first, second) for lobe in lobes), np.zeros(len(first)))
    if (weight != 1).any():
        # Rows count as much as they hold of Γ. For one pair of rows this is the paper's formula as it stands.
        shares = (
            row_shares / row_shares.sum() if row_shares.sum() > 0 else np.full(len(first), 1 / len(first))
        )
        terms = 1 / (shares**2).sum()
        weights = (weight[first] * shares[:, None]).T @ weight[second]
        covariance = terms * scale.pixels.gamma(covariance / terms, weights)
    masked = _masked(sums.screen.hot_pixels, first, second, settings.crosstalk_for(sums.grey))
    total = scale.total
    measured = high_pass(np.where(masked, np.nan, covariance / total), settings.low_pass_px)
    if model is None:
        return SliceView(measured, None)
    fit = (
        np.sum(
            [lobe.amplitude * lobe.y.joint(first, second).sum() * lobe.x.matrix(width) for lobe in lobes],
            axis=0,
        )
        / total
    )
    return SliceView(measured, high_pass(fit, settings.low_pass_px))


def _masked(hot: Mask, first: Integers, second: Integers, crosstalk_px: float) -> Mask:
    """The bins of a slice that hold no pair of pixels, or pairs within the reach of cross-talk."""
    width, nearest_rows = hot.shape[1], np.abs(first - second).min()
    close = np.hypot(nearest_rows, np.arange(1 - width, width)) <= crosstalk_px
    masked = sliding_window_view(close, width)[::-1].copy()
    # Only a column that is masked in half of its rows or more can leave a bin empty.
    for mine, theirs, view in ((hot[first], hot[second], masked), (hot[second], hot[first], masked.T)):
        if len(columns := np.flatnonzero(2 * mine.sum(axis=0) >= len(first))):
            view[columns] |= (~mine[:, columns]).T.astype(np.float32) @ (~theirs).astype(np.float32) == 0
    return masked


def _weights(stages: Stages, peaked: bool) -> Floats | float:
    """Both pixels' weights multiplied: one number for the peaked projection, and an image for the other."""
    pixels, pairs = stages.record.pixels, stages.of_pairs
    usual = float(pixels.weight[pixels.field].mean() ** 2)
    if pairs is None or (pixels.weight == 1).all():
        return usual or 1.0
    if peaked:
        seen, in_one_row = (float((pixels.beam * each).sum()) for each in pairs.peak.partners[:2])
        return pairs.measures.light.weight * (1 + in_one_row / seen)
    weights = pair_weights(pixels, pairs.peak.shape)
    return np.where(weights > LEAST_WEIGHT * usual, weights, usual).astype(np.float32)


def high_pass(view: Floats, width_px: float) -> Floats:
    if not width_px:
        return view
    return view - smoothed(view, width_px)


def smoothed(view: Floats, width_px: float) -> Floats:
    """A Gaussian blur that passes over NaN."""
    known = np.isfinite(view)
    blurred, weight = (
        ndimage.gaussian_filter(image, min(width_px, max(view.shape)), mode="constant")
        for image in (np.where(known, view, 0), known.astype(float))
    )
    return np.asarray(blurred / np.maximum(weight, 1e-12))
