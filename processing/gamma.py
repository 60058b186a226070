"""Views of Γ: C corrected and normalised. NaN marks what is masked."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pairscope.processing.accumulators.slices import row_pairs
from pairscope.processing.arrays import Floats, Integers
from pairscope.processing.calibration import Calibration
from pairscope.processing.fitting.estimate import Estimate, live_image
from pairscope.processing.fitting.evidence import PEAKED, across_rows, separations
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


def gamma_slices(sums: Sums, estimate: Estimate | None) -> tuple[SliceView, SliceView]:
    """The slice and the all-rows slice. Quick, and content with the estimate of slightly older sums."""
    first, second = row_pairs(sums.shape[0], sums.settings.plane, sums.rows)
    across, within = sums.all_rows.read()
    # Where every pair of rows is one row twice, the operator has asked for same-row pairs.
    if sums.settings.mask_same_row and (first != second).any():
        all_rows = _slice_view(sums, estimate, across, first[first != second], second[first != second])
    else:
        all_rows = _slice_view(sums, estimate, across + within, first, second)
    return _slice_view(sums, estimate, sums.slice.read(), *np.array(sums.rows)[:, None]), all_rows


def gamma_projections(sums: Sums, estimate: Estimate) -> dict[str, Floats]:
    """The sum and the minus projection, by those names."""
    settings, views = sums.settings, estimate.corrected
    images = {"sum": across_rows(views, "sum") if settings.mask_same_row else views.sum, "minus": views.minus}
    dy, dx = separations(sums.shape)
    masked = (np.hypot(dy, dx) <= estimate.crosstalk_px) | ((dy == 0) & settings.mask_same_row)
    images["minus"] = np.where(masked, np.nan, images["minus"])
    peaked = PEAKED[settings.plane]
    if sums.counting:
        weights = _counting_weights(sums, estimate.fit.model if estimate.fit else None)
        images = {kind: image / weights[kind != peaked] for kind, image in images.items()}
    images[peaked] = high_pass(images[peaked], settings.low_pass_px)
    return {kind: image / estimate.total for kind, image in images.items()}


def gamma_diagonal(sums: Sums, estimate: Estimate, calibration: Calibration | None) -> Floats | str:
    """Γ_ii as an image, or the reason why it is masked."""
    if sums.counting:
        return "a pixel that counts cannot tell one photon from two"
    if not sums.settings.diagonal:
        return "switched off"
    if calibration is None:
        return "needs a dark calibration"
    shot_noise = 2 * calibration.gain * (sums.direct.read() - calibration.dark_image)
    diagonal = estimate.corrected.variance - shot_noise - calibration.dark_deviation**2
    return np.where(sums.screen.hot_pixels, np.nan, diagonal / estimate.total)


def counting_gamma(covariance: Floats, live_products: Floats) -> Floats:
    """ln[1 + C / ((1 − c̄ᵢ)(1 − c̄ⱼ))], with NaN where too few frames leave it undefined."""
    with np.errstate(divide="ignore", invalid="ignore"):
        gamma = np.log1p(covariance / live_products)
    return np.where(np.isfinite(gamma), gamma, np.nan)


def _slice_view(
    sums: Sums, estimate: Estimate | None, covariance: Floats, first: Integers, second: Integers
) -> SliceView:
    """Of C summed over the given pairs of rows."""
    settings, width = sums.settings, sums.shape[1]
    model = estimate.fit.model if estimate and estimate.fit else None
    if estimate and estimate.background:
        covariance = covariance - estimate.background.between(first, second)
    row_shares = model.y.joint(first, second) if model else np.zeros(len(first))
    if sums.counting:
        # Rows count as much as they hold of Γ. For one pair of rows this is the paper's formula as it stands.
        shares = (
            row_shares / row_shares.sum() if row_shares.sum() > 0 else np.full(len(first), 1 / len(first))
        )
        live, terms = live_image(sums), 1 / (shares**2).sum()
        covariance = terms * counting_gamma(covariance / terms, (live[first].T * shares) @ live[second])
    kept = (~sums.screen.hot_pixels).astype(np.float32)
    masked = kept[first].T @ kept[second] == 0
    nearest_rows = np.abs(first - second).min()
    columns = np.arange(width)
    masked |= np.hypot(nearest_rows, columns[:, None] - columns) <= (estimate.crosstalk_px if estimate else 0)
    total = estimate.total if estimate else 1.0
    measured = high_pass(np.where(masked, np.nan, covariance / total), settings.low_pass_px)
    if model is None:
        return SliceView(measured, None)
    fit = model.amplitude * row_shares.sum() * model.x.matrix(width) / total
    return SliceView(measured, high_pass(fit, settings.low_pass_px))


def _counting_weights(sums: Sums, model: DoubleGaussian | None) -> tuple[float, Floats | float]:
    """The (1 − c̄ᵢ)(1 − c̄ⱼ) of the pairs in the peaked projection, and in each bin of the other."""
    live = np.maximum(ndimage.uniform_filter(live_image(sums), 3), 1e-3)
    if model is None:
        return float(live.mean() ** 2), float(live.mean() ** 2)
    dy, dx = np.broadcast_arrays(*separations(sums.shape))
    if sums.settings.plane == "far":
        places = [(model.y.centre + side * dy / 2, model.x.centre + side * dx / 2) for side in (-1, 1)]
    else:
        places = [((dy + sums.shape[0] - 1) / 2, (dx + sums.shape[1] - 1) / 2)] * 2
    first, second = (ndimage.map_coordinates(live, place, order=1, cval=np.nan) for place in places)
    along = [2 * (places[0][axis] - centre) for axis, centre in enumerate((model.y.centre, model.x.centre))]
    products = first * second
    shares = model.y.envelope(along[0]) * model.x.envelope(along[1]) * np.isfinite(products) + 1e-300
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
