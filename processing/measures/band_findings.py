"""The figure and the note that the band adds to a result."""

import math

import numpy as np
from scipy import ndimage

from pairscope.processing.common.arrays import Floats, around
from pairscope.processing.common.cells import cell_size, coarse
from pairscope.processing.common.figure import SEARCHED, Figure
from pairscope.processing.correlations.peak_shape import PeakShape
from pairscope.processing.correlations.record import Correlations, PairPeak
from pairscope.processing.measures.beam_moments import CUT_OFF, EDGE_SHARE, beam_window
from pairscope.processing.measures.pair_images import NO_PAIRS, BandImages, peak_weights

CELLS = 64
HELD_SHARE = 0.9
SEARCHED_PX = 128


def broad_width(record: Correlations, peak: PairPeak, images: BandImages) -> Figure:
    """From the pair image's second moments, scaled as the fitted broad σ is."""
    if isinstance(images.pair_image, str) or images.variance is None:
        return Figure(reason=images.pair_image if isinstance(images.pair_image, str) else NO_PAIRS)
    size, known = cell_size(record.pixels.shape, CELLS), np.isfinite(images.pair_image)
    filled, pairs, noise = coarse(
        np.stack([known, np.where(known, images.pair_image, 0), images.variance]), CELLS
    )
    smooth = ndimage.gaussian_filter(pairs, 2.0) / np.maximum(ndimage.gaussian_filter(filled, 2.0), 1e-9)
    pairs = pairs + (1 - filled) * smooth
    apart = peak.beams.separation if record.geometry.mirrored else peak.shape.separation
    rim = np.concatenate([smooth[0], smooth[-1], smooth[:, 0], smooth[:, -1]])
    cut_off = max(float(np.quantile(rim, 0.9) + np.quantile(rim, 0.1)), 0) / max(float(smooth.max()), 1e-300)
    if cut_off >= EDGE_SHARE:
        return Figure(reason=CUT_OFF)
    inside = beam_window(smooth / max(float(smooth.max()), 1e-300))[0]
    widths, squared_errors = [], []
    for axis, places in enumerate(np.indices(pairs.shape) * size):
        if not (total := float(pairs[inside].sum())) > 0:
            return Figure(reason="too few frames")
        squares = (places[inside] - places[inside] @ pairs[inside] / total) ** 2
        variance = float(squares @ pairs[inside]) / total
        # Each pair is in the image twice.
        error = math.sqrt(2 * float((squares - variance) ** 2 @ noise[inside])) / size / total
        along = 4 * (variance - size**2 / 12) - peak.shape.single[2 + axis] ** 2 - apart[axis] ** 2
        if not along > 8 * error:
            return Figure(reason="too few frames")
        widths.append(record.pixel_size_um * math.sqrt(along / 2))
        squared_errors.append((2 * math.hypot(error, 2.5 * cut_off * variance) / along) ** 2)
    width = math.sqrt(math.prod(widths))
    return Figure(width, width * math.sqrt(sum(squared_errors)) / 2)


def held_share(record: Correlations, peak: PeakShape | None) -> float:
    """Of the peak, and of any other near it, as a beam that has jumped leaves."""
    if not (record.band and peak):
        return 1.0
    place, kind, noise, width_px = record.band.place, record.geometry.peaked, record.noise, peak.width_px
    fitted = float(peak_weights(place, peak).sum())
    window = around(peak.single.bin, SEARCHED_PX, record.corrected.minus.shape)
    image = record.corrected.peaked[window]
    scores = _scores(image / noise.deviation(kind)[window], width_px) / noise.inflation(width_px)
    y, x = (
        np.r_[bins] - (0 if place.mirrored else side - 1)
        for bins, side in zip(window, peak.frame, strict=True)
    )
    inside = np.zeros(image.shape, bool)
    for side in (1,) if place.mirrored else (1, -1):
        inside |= (
            np.maximum.outer(abs(side * y - place.anchor[0]), abs(side * x - place.anchor[1])) <= place.radius
        )
    elsewhere = ndimage.binary_dilation((scores > SEARCHED) & ~inside) & ~inside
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
