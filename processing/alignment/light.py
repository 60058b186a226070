"""What the direct image tells: how bright the beam is, where it lies, and what the frame cuts off."""

import numpy as np

from pairscope.processing.alignment.memory import ShortMemory
from pairscope.processing.alignment.spot import Cutout, Gaussian, fit_spot
from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.cells import cell_size, coarse
from pairscope.processing.common.figure import Figure

CELLS = 16
"""Along the longer side of a coarse image."""
FINE_CELLS = 48
BEAM_SIGNIFICANCE = 8.0
LARGEST_CENTRE_ERROR_FRAMES = 0.05


def light_images(memory: ShortMemory) -> Floats:
    """[parts, rows, columns], with hot pixels filled in. Photons if calibrated, else with an offset."""
    means, mode, hot = np.array([part.direct for part in memory.parts]), memory.mode, memory.hot_pixels
    # About the mean of all: a short part often has a pixel that counted every time.
    mean = means.mean(axis=0)
    light: Floats = mode.light(mean) / (mode.gain or 1) + (means - mean) / memory.slope(mean)
    if hot.any() and not hot.all():
        light[:, hot] = np.median(light.mean(axis=0)[~hot])
    return light


def beam_of(light: Floats) -> Floats:
    """Without the darkest cell's level, which may be bias or stray light."""
    return np.asarray(light - coarse(light, CELLS).min())


def share_without_partner(beam: Floats, centre: tuple[float, float]) -> float:
    """Of the light in the frame, whose mirror image in the centre falls outside it."""
    rows, columns = (
        np.clip(side / 2 + 0.5 - np.abs(2 * middle - np.arange(side) - (side - 1) / 2), 0, 1)
        for middle, side in zip(centre, beam.shape, strict=True)
    )
    whole = float(beam.sum())
    return 1 - float(rows @ beam @ columns) / whole if whole > 0 else 0.0


def darker_half(beam: Floats) -> float:
    """The smallest share of the light that the left, right, upper or lower half holds."""
    whole, (height, width) = float(beam.sum()), beam.shape
    if whole <= 0:
        return 0.5
    shares = float(beam[: height // 2].sum()) / whole, float(beam[:, : width // 2].sum()) / whole
    return min(*shares, 1 - max(shares))


def beam_centre(light: Floats) -> tuple[Figure, Figure]:
    """(y, x) from `light_images`. A fit, since a centroid is drawn to the middle of a frame that clips."""
    cells, size = coarse(light, FINE_CELLS), cell_size((light.shape[1], light.shape[2]), FINE_CELLS)
    rows, columns = np.arange(cells.shape[1]), np.arange(cells.shape[2])
    cutout = Cutout(cells, rows, columns, np.ones(cells.shape[1:], bool))
    spot = fit_spot(cutout, _bright_part(cells.mean(axis=0)), 2.0 * max(cells.shape[1:]))
    if spot and spot.significance >= BEAM_SIGNIFICANCE:
        y = spot.figure(lambda gaussian: (gaussian.y + 0.5) * size - 0.5)
        x = spot.figure(lambda gaussian: (gaussian.x + 0.5) * size - 0.5)
        if max(y.error or 0, x.error or 0) < LARGEST_CENTRE_ERROR_FRAMES * max(light.shape[1:]):
            return y, x
    unknown = Figure(reason="no beam stands out")
    return unknown, unknown


def _bright_part(image: Floats) -> Gaussian:
    """A first guess, from the cells above half the height."""
    rows, columns = np.nonzero(image >= (image.min() + np.sort(image, axis=None)[-3:].mean()) / 2 - 1e-9)
    return Gaussian(1, 0, rows.mean(), columns.mean(), 1.5 * rows.std() + 0.5, 1.5 * columns.std() + 0.5)
