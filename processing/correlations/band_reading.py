"""One pass over the band, which corrects each pair of pixels and adds it to the images."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pairscope.processing.accumulators.band import Band
from pairscope.processing.accumulators.band_place import BandPlace
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats, Integers
from pairscope.processing.common.compiling import kernel
from pairscope.processing.correlations.background import Background
from pairscope.processing.correlations.pixels import Pixels

CELLS, SMALLEST_CELL_PX = 32, 4


class Corrections(NamedTuple):
    """Γ = (C − Σ first·second of each term) · scale of both pixels, unless the pair is masked."""

    scale: Floats
    """1 / weight, and 0 for a masked pixel."""
    first: Floats
    second: Floats
    """[terms, rows, columns]"""
    sensor: Floats
    """The sensor's own covariance at each separation about the middle, for each unit of `sensor_light`."""
    sensor_light: Floats
    crosstalk_px: float
    same_row: bool
    same_column: bool


class Gathered(NamedTuple):
    """Each begins with an axis of two: Σ weight·Γ and Σ weight·shape, whose ratio is the peak's height."""

    at_first: Floats
    at_second: Floats
    at_midpoint: Floats | None
    """[2, 2H − 1, 2W − 1], in the near field."""
    cells: Floats
    """Σ Γ and the number of pairs, as [2, cell row, cell column, δy, δx], by the middle of each pair."""
    cell_px: int


@dataclass(frozen=True, eq=False)
class BandReading:
    _band: Band
    corrections: Corrections

    @classmethod
    def of(
        cls, sums: Sums, pixels: Pixels, background: Background | None, stripes: tuple[str, ...]
    ) -> "BandReading | None":
        if sums.band is None:
            return None
        scale: Floats = pixels.kept / np.maximum(pixels.weight, 1e-3)
        second = background.images if background else np.zeros((0, *sums.shape))
        first = second * background.coefficients[:, None, None] if background else second
        sensor, light = (
            (pixels.spread.control.kernel, pixels.spread.light) if pixels.spread else ([[0]], scale)
        )
        scale, first, second, kernel, light = (
            np.asarray(each, np.float32) for each in (scale, first, second, sensor, light)
        )
        masks = sums.settings.crosstalk_for(sums.grey), sums.settings.mask_same_row, "columns" in stripes
        return cls(sums.band, Corrections(scale, first, second, kernel, light, *masks))

    @property
    def place(self) -> BandPlace:
        return self._band.place

    @property
    def is_empty(self) -> bool:
        return not self._band.count

    def gather(
        self, weights: Floats, shape: Floats, midpoints: bool = False, by_cell: bool = False
    ) -> Gathered:
        """The weights and the peak's shape are [δy + R, δx + R]. Midpoints and cells are dear."""
        return _gathered(
            self._band, self.corrections, np.stack([weights, weights * shape]), midpoints, by_cell
        )

    def around_partner(self, row: int, column: int) -> Floats:
        """Between one pixel and all the others. NaN lies outside the band, and marks what is masked."""
        image, fixes = np.full(self._band.shape, np.nan, np.float32), self.corrections
        reach = np.array(fixes.sensor.shape) // 2
        for y, x, covariance in self._band.around_partner(row, column):
            dy, dx, scale = y - row, x - column, fixes.scale[row, column] * fixes.scale[y, x]
            in_line = (dy == 0 and fixes.same_row) or (dx == 0 and fixes.same_column)
            if scale and not in_line and math.hypot(dy, dx) > fixes.crosstalk_px:
                near = abs(dy) <= reach[0] and abs(dx) <= reach[1]
                own = (
                    fixes.sensor[reach[0] + dy, reach[1] + dx] * fixes.sensor_light[row, column]
                    if near
                    else 0
                )
                image[y, x] = (covariance - own - fixes.first[:, row, column] @ fixes.second[:, y, x]) * scale
        return image


def _gathered(
    band: Band, corrections: Corrections, weights: Floats, midpoints: bool, by_cell: bool
) -> Gathered:
    place, (height, width), totals = band.place, band.shape, band.totals["products"]
    radius, cell = place.radius, max(math.ceil(max(band.shape) / CELLS), SMALLEST_CELL_PX)
    steps = np.moveaxis(np.indices((place.side, place.side)), 0, -1)
    targets = [np.insert(0 * steps, 0, 0, axis=-1), np.insert(steps, 0, 1, axis=-1)]
    if midpoints := midpoints and not place.mirrored:
        # Midpoints go to four images, by whether they lie on a pixel or between two.
        targets.append(np.insert(steps // 2, 0, 2 + steps % 2 @ (2, 1), axis=-1))
    images = np.zeros((2, 6 if midpoints else 2, height + 2 * radius, width + 2 * radius), np.float32)
    cells = np.zeros((2, -(-height // cell) * by_cell, -(-width // cell), place.side, place.side))
    facing = corrections._replace(
        scale=place.faced(corrections.scale), second=place.faced(corrections.second)
    )
    flipped = np.s_[..., :: place.sign, :: place.sign]
    _gather(
        totals,
        (place.sign, *place.anchor),
        corrections,
        facing,
        np.ascontiguousarray(weights[flipped], np.float32),
        np.stack(targets),
        images,
        cells,
        (cell, max(band.count, 1)),
    )
    at_second = np.stack([place.unfaced(image) for image in images[:, 1]])
    at_midpoint = _interleaved(images[:, 2:], band) if midpoints else None
    return Gathered(images[:, 0, :height, :width], at_second, at_midpoint, cells[flipped], cell)


def _interleaved(quarters: Floats, band: Band) -> Floats:
    grid = np.zeros((2, 2 * band.shape[0] - 1, 2 * band.shape[1] - 1), np.float32)
    for index, parity in enumerate(np.ndindex(2, 2)):
        sources, targets = [], []
        for axis, length in enumerate(quarters.shape[2:]):
            first = band.place.anchor[axis] - band.place.radius + parity[axis]
            start = max(-(first // 2), 0)
            stop = max(min(length, (grid.shape[1 + axis] - first + 1) // 2), start)
            sources.append(slice(start, stop))
            targets.append(slice(first + 2 * start, first + 2 * stop, 2))
        grid[:, targets[0], targets[1]] = quarters[:, index, sources[0], sources[1]]
    return grid


@kernel
def _gather(
    totals: Floats,
    place: tuple[int, int, int],
    own: Corrections,
    facing: Corrections,
    weights: Floats,
    targets: Integers,
    images: Floats,
    cells: Floats,
    sizes: tuple[int, int],
) -> None:
    (rows, lines, side, width), (sign, anchor_y, anchor_x), (cell, count) = totals.shape, place, sizes
    radius, together = side // 2, lines < side
    gamma, known = np.empty(width, np.float32), np.empty(width, np.float32)
    strips = np.zeros((2, side, side, width), np.float32)
    for y in range(rows):
        for line in range(side - lines, side):
            other_y = anchor_y + sign * (y + line - radius)
            # The far field's later rows hold these pairs a second time.
            if not 0 <= other_y < len(own.scale) or (sign < 0 and other_y < y):
                continue
            for column in range(side):
                _correct(
                    totals[y, line - (side - lines), column],
                    count,
                    own,
                    facing,
                    (y, line, column),
                    gamma,
                    known,
                )
                _mask(
                    own,
                    facing,
                    (y, line, column),
                    other_y - y,
                    anchor_x + sign * (column - radius),
                    sign,
                    gamma,
                    known,
                )
                # Within one row, each pair comes in both orders.
                weight, response = weights[:, line, column]
                share = np.float32(0.5 if other_y == y and (sign < 0 or together) else 1.0)
                for target in targets[:, line, column]:
                    _add(gamma, weight * share, images[0, target[0], y + target[1], target[2] :])
                    _add(known, response * share, images[1, target[0], y + target[1], target[2] :])
                if cells.size:
                    _add(gamma, share, strips[0, line, column])
                    _add(known, share, strips[1, line, column])
        if cells.size:
            _empty_strips(strips, y, rows, cell, cells)


@kernel
def _correct(
    products: Floats,
    count: int,
    own: Corrections,
    facing: Corrections,
    at: tuple[int, int, int],
    gamma: Floats,
    known: Floats,
) -> None:
    y, line, column = at
    mine, theirs, share = own.scale[y], facing.scale[y + line, column:], np.float32(1 / count)
    for x in range(len(gamma)):
        gamma[x] = np.float32(products[x]) * share * mine[x] * theirs[x]
        known[x] = np.float32(mine[x] * theirs[x] > 0)
    for term in range(len(own.first)):
        first, second = own.first[term, y], facing.second[term, y + line, column:]
        for x in range(len(gamma)):
            gamma[x] -= first[x] * second[x] * mine[x] * theirs[x]


@kernel
def _mask(
    own: Corrections,
    facing: Corrections,
    at: tuple[int, int, int],
    dy: int,
    first_x: int,
    sign: int,
    gamma: Floats,
    known: Floats,
) -> None:
    """What depends on how near the two pixels are. The partner of column x is `first_x` + `sign`·x."""
    (y, line, column), (reach_y, reach_x) = at, (len(own.sensor) // 2, own.sensor.shape[1] // 2)
    if not (own.same_column or abs(dy) <= max(own.crosstalk_px, reach_y)):
        return
    for x in range(len(gamma)):
        dx = first_x + sign * x - x
        if (
            (dy == 0 and own.same_row)
            or (dx == 0 and own.same_column)
            or dy * dy + dx * dx <= own.crosstalk_px**2
        ):
            gamma[x] = known[x] = 0
        elif abs(dy) <= reach_y and abs(dx) <= reach_x:
            scale = own.scale[y, x] * facing.scale[y + line, x + column]
            gamma[x] -= own.sensor[reach_y + dy, reach_x + dx] * own.sensor_light[y, x] * scale


@kernel
def _add(values: Floats, weight: Any, total: Floats) -> None:
    for x in range(len(values)):
        total[x] += weight * values[x]


@kernel
def _empty_strips(strips: Floats, y: int, rows: int, cell: int, cells: Floats) -> None:
    """Those whose row of cells ends here. Half of δ takes a pair from its first pixel to its middle."""
    side, width = strips.shape[2:]
    for line in range(side):
        middle = y + (line - side // 2) // 2
        if (middle + 1) % cell and y < rows - 1:
            continue
        row = min(max(middle // cell, 0), cells.shape[1] - 1)
        for part in range(2):
            for column in range(side):
                strip, shift = strips[part, line, column], (column - side // 2) // 2
                for index in range(cells.shape[2]):
                    start, stop = max(index * cell - shift, 0), max((index + 1) * cell - shift, 0)
                    cells[part, row, index, line, column] += strip[start : min(stop, width)].sum()
                strip[:] = 0
