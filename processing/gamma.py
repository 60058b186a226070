"""Views of Γ: C corrected and normalised. NaN marks what is masked."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pairscope.processing.arrays import Floats, Integers
from pairscope.processing.fitting.estimate import Estimate
from pairscope.processing.fitting.evidence import across_rows, separations
from pairscope.processing.fitting.model import DoubleGaussian
from pairscope.processing.sums import Sums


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
        image = across_rows(views, "sum") if settings.mask_same_row else views.sum
    else:
        dy, dx = separations(sums.shape)
        masked = (np.hypot(dy, dx) <= estimate.crosstalk_px) | ((dy == 0) & settings.mask_same_row)
        image = np.where(masked, np.nan, views.minus)
    if (response := sums.response()) is not None:
        image = (
            image
            / _response_weights(sums, response, estimate.fit.model if estimate.fit else None)[not peaked]
        )
    return high_pass(image, settings.low_pass_px * peaked) / estimate.total


def gamma_diagonal(sums: Sums, estimate: Estimate) -> Floats | str:
    """Γ_ii as an image, or the reason why it is masked."""
    chance = sums.mode.chance_variance(sums.direct.read()) if sums.settings.diagonal else "switched off"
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
        covariance = terms * sums.mode.gamma(
            covariance / terms, (live[first].T * shares) @ live[second], sums.typical_mean()
        )
    kept = (~sums.screen.hot_pixels).astype(np.float32)
    masked = kept[first].T @ kept[second] == 0
    nearest_rows = np.abs(first - second).min()
    columns = np.arange(width)
    masked |= np.hypot(nearest_rows, columns[:, None] - columns) <= (estimate.crosstalk_px if estimate else 0)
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


def _response_weights(
    sums: Sums, response: Floats, model: DoubleGaussian | None
) -> tuple[float, Floats | float]:
    """Both pixels' responses multiplied, for the peaked projection, and for each bin of the other."""
    live = np.maximum(ndimage.uniform_filter(response, 3), 1e-3)
    if model is None:
        return float(live.mean() ** 2), float(live.mean() ** 2)
    dy, dx = np.broadcast_arrays(*separations(sums.shape))
    if sums.settings.geometry.mirrored:
        places = [(model.y.centre + side * dy / 2, model.x.centre + side * dx / 2) for side in (-1, 1)]
    else:
        places = [((dy + sums.shape[0] - 1) / 2, (dx + sums.shape[1] - 1) / 2)] * 2
    first, second = (ndimage.map_coordinates(live, place, order=1, cval=np.nan) for place in places)
    along = [2 * (places[0][axis] - centre) for axis, centre in enumerate((model.y.centre, model.x.centre))]
    products = first * second
    offsets = model.separation if sums.settings.geometry.mirrored else (0, 0)
    shares = (
        model.y.envelope(along[0] - offsets[0])
        * model.x.envelope(along[1] - offsets[1])
        * np.isfinite(products)
        + 1e-300
    )
    products = np.nan_to_num(products, nan=live.mean() ** 2)
    return float(np.average(products, weights=shares)), products


def high_pass(view: Floats, width_px: float) -> Floats:
    if not width_px:
        return view
    return view - smoothed(view, width_px)


def smoothed(view: Floats, width_px: float) -> Floats:
    """A Gaussian blur that passes over NaN, and so also fills masked bins for display."""
    known = np.isfinite(view)
    blurred, weight = (
        ndimage.gaussian_filter(image, min(width_px, max(view.shape)), mode="constant")
        for image in (np.where(known, view, 0), known.astype(float))
    )
    return np.asarray(blurred / np.maximum(weight, 1e-12))
