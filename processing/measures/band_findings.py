"""The figure and the note that the band adds to a result."""

import math

import numpy as np
from scipy import ndimage

from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats, around
from pairscope.processing.common.cells import cell_size, coarse
from pairscope.processing.fitting.estimate import Estimate
from pairscope.processing.fitting.fit import peak_position
from pairscope.processing.measures.beams import CUT_OFF, EDGE_SHARE, beam_window
from pairscope.processing.measures.pair_images import BandImages, peak_weights
from pairscope.processing.results.figures import Figure

CELLS = 64
HELD_SHARE = 0.9
SEARCHED_PX, ELSEWHERE_DEVIATIONS = 128, 6.0


def broad_width(sums: Sums, estimate: Estimate, images: BandImages) -> Figure:
    """From the pair image's second moments, scaled as the fitted broad σ is."""
    if isinstance(images.pair_image, str) or images.variance is None or estimate.fit is None:
        return Figure(reason=images.pair_image if isinstance(images.pair_image, str) else estimate.reason)
    size, known = cell_size(sums.shape, CELLS), np.isfinite(images.pair_image)
    filled, pairs, noise = coarse(
        np.stack([known, np.where(known, images.pair_image, 0), images.variance]), CELLS
    )
    smooth = ndimage.gaussian_filter(pairs, 2.0) / np.maximum(ndimage.gaussian_filter(filled, 2.0), 1e-9)
    pairs, model = pairs + (1 - filled) * smooth, estimate.fit.model
    rim = np.concatenate([smooth[0], smooth[-1], smooth[:, 0], smooth[:, -1]])
    cut_off = max(float(np.quantile(rim, 0.9) + np.quantile(rim, 0.1)), 0) / max(float(smooth.max()), 1e-300)
    if cut_off >= EDGE_SHARE:
        return Figure(reason=CUT_OFF)
    inside = beam_window(smooth / max(float(smooth.max()), 1e-300))[0]
    widths, squared_errors = [], []
    for places, axis in zip(np.indices(pairs.shape) * size, (model.y, model.x), strict=True):
        if not (total := float(pairs[inside].sum())) > 0:
            return Figure(reason="too few frames")
        squares = (places[inside] - places[inside] @ pairs[inside] / total) ** 2
        variance = float(squares @ pairs[inside]) / total
        # Each pair is in the image twice.
        error = math.sqrt(2 * float((squares - variance) ** 2 @ noise[inside])) / size / total
        along = 4 * (variance - size**2 / 12) - axis.across_deviation**2 - axis.separation**2
        if not along > 8 * error:
            return Figure(reason="too few frames")
        widths.append(sums.pitch_um * math.sqrt(along / 2))
        squared_errors.append((2 * math.hypot(error, 2.5 * cut_off * variance) / along) ** 2)
    width = math.sqrt(math.prod(widths))
    return Figure(width, width * math.sqrt(sum(squared_errors)) / 2)


def held_share(sums: Sums, estimate: Estimate) -> float:
    """Of the peak, and of any other near it, as a beam that has jumped leaves."""
    if not (sums.band and estimate.fit and estimate.cleaned):
        return 1.0
    place, model, kind = sums.band.place, estimate.fit.model, sums.settings.geometry.peaked
    fitted = float(peak_weights(place, model).sum())
    window = around(peak_position(model, sums.shape, kind), SEARCHED_PX, estimate.corrected.minus.shape)
    image, noise = estimate.corrected.peaked[window], estimate.cleaned.noise
    width_px = max(model.blurred_deviations())
    scores = _scores(image / noise.deviation(kind)[window], width_px) / noise.inflation(width_px)
    y, x = (
        np.r_[bins] - (0 if place.mirrored else side - 1)
        for bins, side in zip(window, sums.shape, strict=True)
    )
    inside = np.zeros(image.shape, bool)
    for side in (1,) if place.mirrored else (1, -1):
        inside |= (
            np.maximum.outer(abs(side * y - place.anchor[0]), abs(side * x - place.anchor[1])) <= place.radius
        )
    elsewhere = ndimage.binary_dilation((scores > ELSEWHERE_DEVIATIONS) & ~inside) & ~inside
    held, lost = (max(float(image[part].sum()), 0) for part in (inside, elsewhere))
    return min(fitted, held / (held + lost) if lost else 1.0)


def band_notes(share: float) -> list[str]:
    if share >= HELD_SHARE:
        return []
    return [
        f"the band holds only {share:.0%} of the peak, which has drifted out of it or is too wide for it: "
        "give the band another centre or a larger radius"
    ]


def _scores(whitened: Floats, width_px: float) -> Floats:
    return np.asarray(
        ndimage.gaussian_filter(whitened, width_px, mode="constant") * 2 * width_px * math.sqrt(math.pi)
    )
