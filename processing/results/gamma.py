"""Views of Γ: C corrected and normalised. NaN marks what is masked."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats, Integers, Mask
from pairscope.processing.common.sizes import is_large
from pairscope.processing.correlations.noise import fill_near_origin, separations
from pairscope.processing.fitting.estimate import Estimate
from pairscope.processing.fitting.model import DoubleGaussian

MOST_ROW_GROUPS = 32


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


def gamma_slice(sums: Sums, estimate: Estimate | None) -> SliceView:
    """Quick, and content with the estimate of slightly older sums. So is `gamma_all_rows`."""
    return _slice_view(sums, estimate, sums.slice.read(), *np.array(sums.rows)[:, None])


def gamma_all_rows(sums: Sums, estimate: Estimate | None) -> SliceView:
    first, second = sums.settings.geometry.row_pairs(sums.shape[0], sums.rows)
    across, within = sums.all_rows.read()
    # Where every pair of rows is one row twice, the operator has asked for same-row pairs.
    if sums.settings.mask_same_row and (first != second).any():
        return _slice_view(sums, estimate, across, first[first != second], second[first != second])
    return _slice_view(sums, estimate, across + within, first, second)


def gamma_projection(kind: str, sums: Sums, estimate: Estimate) -> Floats:
    """`kind` is sum or minus."""
    settings, views, peaked = sums.settings, estimate.corrected, kind == sums.settings.geometry.peaked
    if kind == "sum":
        image = views.across_sum[:, :] if settings.mask_same_row else views.with_all_pairs(kind)
    else:
        image = views.with_all_pairs(kind).copy()
        fill_near_origin(image, estimate.crosstalk_px, np.nan)
        if settings.mask_same_row:
            image[len(image) // 2] = np.nan
    if (response := sums.response()) is not None:
        image = image / _response_weights(
            sums, response, estimate.fit.model if estimate.fit else None, peaked
        )
    return high_pass(image, settings.low_pass_px * peaked) / estimate.total


def gamma_diagonal(sums: Sums, estimate: Estimate) -> Floats | str:
    """Γ_ii as an image, or the reason why it is masked."""
    chance = sums.mode.chance_variance(sums.mean()) if sums.settings.diagonal else "switched off"
    if isinstance(chance, str):
        return chance
    return np.where(sums.screen.hot_pixels, np.nan, (estimate.corrected.variance - chance) / estimate.total)


def _slice_view(
    sums: Sums, estimate: Estimate | None, covariance: Floats, first: Integers, second: Integers
) -> SliceView:
    """Of C summed over the given pairs of rows."""
    settings, width = sums.settings, sums.shape[1]
    model = estimate.fit.model if estimate and estimate.fit else None
    if estimate and estimate.background:
        covariance = covariance - estimate.background.between(first, second)
    lobes = model.lobes() if model else []
    row_shares = sum((lobe.y.joint(first, second) for lobe in lobes), np.zeros(len(first)))
    if (live := sums.response()) is not None:
        # Rows count as much as they hold of Γ. For one pair of rows this is the paper's formula as it stands.
        shares = (
            row_shares / row_shares.sum() if row_shares.sum() > 0 else np.full(len(first), 1 / len(first))
        )
        terms = 1 / (shares**2).sum()
        # A response is smooth, so many pairs of rows are averaged in groups.
        groups = np.arange(0, len(first), -(-len(first) // MOST_ROW_GROUPS) if is_large(sums.shape) else 1)
        weights = np.add.reduceat(shares, groups)[:, None]
        left, right = (np.add.reduceat(live[rows] * shares[:, None], groups) for rows in (first, second))
        responses = left.T @ (right / np.maximum(weights, 1e-300))
        covariance = terms * sums.mode.gamma(covariance / terms, responses, sums.typical_mean())
    masked = _masked(sums.screen.hot_pixels, first, second, estimate.crosstalk_px if estimate else 0)
    total = estimate.total if estimate else 1.0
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


def _response_weights(
    sums: Sums, response: Floats, model: DoubleGaussian | None, peaked: bool
) -> Floats | float:
    """Both pixels' responses multiplied: one number for the peaked projection, and an image for the other."""
    live = response.astype(sums.read_dtype)
    # An average over a large frame needs no smoothing.
    live = np.maximum(live if peaked and is_large(sums.shape) else ndimage.uniform_filter(live, 3), 1e-3)
    if model is None:
        return float(live.mean() ** 2)
    mirrored, step = sums.settings.geometry.mirrored, 8 if peaked and is_large(sums.shape) else 1
    axes, centres = (model.y, model.x), (model.y.centre, model.x.centre)
    spans = [offsets.ravel()[::step] / 2 for offsets in separations(sums.shape)]
    middles = centres if mirrored else [(side - 1) / 2 for side in sums.shape]
    places = [middle + span for middle, span in zip(middles, spans, strict=True)]
    second = _interpolated(_interpolated(live, places[1], 1), places[0], 0)
    opposite = [middle - span for middle, span in zip(middles, spans, strict=True)]
    products = second * (
        _interpolated(_interpolated(live, opposite[1], 1), opposite[0], 0) if mirrored else second
    )
    known = np.isfinite(products)
    products[~known] = live.mean() ** 2
    if not peaked:
        return products
    y, x = (
        axis.envelope(2 * (centre - at) - axis.separation if mirrored else 2 * (at - centre))
        for axis, at, centre in zip(axes, places, centres, strict=True)
    )
    return float(np.average(products, weights=np.outer(y, x) * known + 1e-300))


def _interpolated(image: Floats, places: Floats, axis: int) -> Floats:
    """Linearly, along one axis. NaN lies outside."""
    last = image.shape[axis] - 1
    before = np.clip(np.floor(places).astype(int), 0, last)
    share = np.where((places >= 0) & (places <= last), places - before, np.nan).astype(image.dtype)
    values, steps = image.take(before, axis), np.diff(image, axis=axis, append=image.take([last], axis))
    values += steps.take(before, axis) * np.expand_dims(share, 1 - axis)
    return np.asarray(values)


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
