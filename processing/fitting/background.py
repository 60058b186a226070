"""The smooth background that unsteady light, gain or bias leaves in C.

With I the light in each pixel it is a mix of I⊗I, I⊗1 + 1⊗I and 1⊗1 (the paper's appendix on
background removal). For a pair number of variance v, the share of I⊗I is (v − m̄)/m̄².
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from pairscope.processing.accumulators.estimators import Fluctuations
from pairscope.processing.accumulators.folds import LAYERS
from pairscope.processing.accumulators.plain import products_of
from pairscope.processing.accumulators.projections import Projections, ProjectionViews
from pairscope.processing.arrays import Floats, Integers, Window, precision
from pairscope.processing.cells import cell_size, coarse
from pairscope.processing.fitting.evidence import Noise, across_rows
from pairscope.processing.geometry import Geometry
from pairscope.processing.kernel import reordering_kernel

LEAST_LEFT = 0.01
ROUGH_CELLS, PEAK_CELLS, ROUGH_CHI_SQUARED = 128, 9, 40


@dataclass(frozen=True, eq=False)
class Background:
    """Σ coefficient · image ⊗ image."""

    images: Floats
    coefficients: Floats
    projections: ProjectionViews
    excess_variance: float
    """(v − m̄)/m̄², roughly, if all of the background comes from the light."""

    def between(self, first_rows: Integers, second_rows: Integers) -> Floats:
        """Its slices for these pairs of rows, added up."""
        terms = zip(self.coefficients, self.images, strict=True)
        return np.asarray(sum(share * image[first_rows].T @ image[second_rows] for share, image in terms))

    def removed_from(self, views: ProjectionViews) -> ProjectionViews:
        return views.less(self.projections)


class BackgroundShapes:
    """Three outer products that span the background, and their projections."""

    def __init__(self, light: Floats, unit: Floats, geometry: Geometry) -> None:
        """`unit` is each pixel's answer to a little more light: 1, or 1 − c̄, or 0 if it is masked."""
        light, unit = (image.astype(precision(light.shape)) for image in (light, unit))
        self._images = profile, _, both = np.stack([light, unit, unit])
        profile -= np.vdot(light, unit) / unit.sum()
        self._spread = float(np.sqrt(np.vdot(profile * profile, unit) / unit.sum())) or 1.0
        profile *= unit / self._spread
        both += profile
        self._geometry = geometry
        self._columns: dict[str, Floats] = {}
        self._binned: dict[str, Floats] = {}
        self._shape = light.shape[0], light.shape[1]

    @cached_property
    def _views(self) -> list[ProjectionViews]:
        """Dear for large frames, and needed only where there is a background or there are stripes."""
        return [_projections_of(image, self._geometry) for image in self._images]

    def rough(self) -> Self:
        """With the projections of binned images, which are good enough to see that there is no background."""
        rough, size = copy.copy(self), cell_size(self._shape, ROUGH_CELLS)
        products = list(map(products_of, coarse(self._images, ROUGH_CELLS)))
        rough._binned = {kind: np.stack([each.part(kind) for each in products]) * size**2 for kind in LAYERS}
        minus = rough._binned["minus"]
        minus[:, minus.shape[1] // 2] = minus[:, minus.shape[1] // 2 + 1]
        return rough

    @property
    def is_rough(self) -> bool:
        return bool(self._binned)

    def doubted(self, kind: str) -> Floats | None:
        """The columns, unless it is known that they explain nothing."""
        return None if self.is_rough else self.columns(kind)

    def explains(self, views: ProjectionViews, noise: Noise) -> bool:
        """Whether there may be a background. It is judged in cells, without the few that a peak stands in."""
        kind, image = self._geometry.peaked, views.ridge[0]
        weights, size = (
            np.square(1 / noise.deviation(kind)),
            cell_size((len(image), image.shape[1]), 2 * ROUGH_CELLS),
        )
        totals, weights = (coarse(each, 2 * ROUGH_CELLS) * size**2 for each in (weights * image, weights))
        rows, columns = (slice(size // 2, size * cells, size) for cells in weights.shape)
        with np.errstate(divide="ignore", invalid="ignore"):
            means, deviation = np.nan_to_num(totals / weights), weights**-0.5
        deviation.flat[np.argsort(means / deviation, axis=None)[-PEAK_CELLS:]] = np.inf
        return regress(self.columns(kind, (rows, columns)), means, deviation)[1] > ROUGH_CHI_SQUARED

    def changed(self, change: Callable[[ProjectionViews], ProjectionViews]) -> Self:
        """With each projection treated as the measured one was."""
        changed = copy.copy(self)
        changed._binned = {}
        changed._views = [
            # Next to nothing would be fitted with a huge share, and that share be taken out of the slices.
            left if np.linalg.norm(left.minus) > LEAST_LEFT * np.linalg.norm(whole.minus) else left.zeroed()
            for whole, left in zip(self._views, map(change, self._views), strict=True)
        ]
        changed._columns = {
            kind: np.stack([across_rows(views, kind) for views in changed._views]) for kind in LAYERS
        }
        return changed

    def columns(self, kind: str, window: Window = np.s_[:, :]) -> Floats:
        """[3, rows, columns], without the pairs that share a row."""
        if self._binned:
            size, small = cell_size(self._shape, ROUGH_CELLS), self._binned[kind]
            y, x = (np.arange(1 - side, side)[part] for side, part in zip(self._shape, window, strict=True))
            rows, columns = (
                np.clip(np.rint(at / size).astype(int) + bins // 2, 0, bins - 1)
                for at, bins in zip((y, x), small.shape[1:], strict=True)
            )
            images = small.take(columns, axis=2).take(rows, axis=1)
            images[:, (y == 0) & (kind == "minus")] = 0
            return np.asarray(images)
        if not self._columns:
            (height, width), products = self._shape, map(products_of, self._images)
            self._columns = {
                name: np.empty((3, 2 * height - 1, 2 * width - 1), np.float32) for name in LAYERS
            }
            for index, each in enumerate(products):
                for name, columns in self._columns.items():
                    columns[index] = each.part(name)
        return self._columns[kind][:, *window]

    def background(self, coefficients: Floats) -> Background:
        # Light alone gives ε·(mean + spread·profile)⊗(the same). Its two best-known terms fix ε.
        mixed, even = coefficients[2], coefficients[1] + coefficients[2]
        excess_variance = float((mixed / self._spread) ** 2 / even) if even > 0 else 0.0
        return Background(self._images, coefficients, _mixed(self._views, coefficients), excess_variance)


def regress(columns: Floats, image: Floats, deviation: Floats) -> tuple[Floats, float]:
    """The weighted least-squares shares of [terms, ...] in an image, and the χ² that they remove."""
    return solve(*normal_equations(columns, image, deviation))


def normal_equations(columns: Floats, image: Floats, deviation: Floats) -> tuple[Floats, Floats]:
    """Row by row and in double precision, so that large projections need no copies."""
    products = np.zeros((len(columns), len(columns) + 1))
    # One type for all three: each new mix would be compiled in the middle of a measurement.
    kind = np.result_type(columns, image, deviation)
    columns, image, deviation = (np.ascontiguousarray(each, kind) for each in (columns, image, deviation))
    _add_products(columns, image, deviation, products)
    return products[:, :-1], products[:, -1]


def solve(normal: Floats, overlaps: Floats) -> tuple[Floats, float]:
    norms = np.sqrt(normal.diagonal())
    norms[norms == 0] = 1
    shares = np.linalg.lstsq(normal / np.outer(norms, norms), overlaps / norms, rcond=1e-10)[0] / norms
    return shares, float(shares @ overlaps)


@reordering_kernel
def _add_products(columns: Floats, image: Floats, deviation: Floats, products: Floats) -> None:
    terms, (rows, width) = len(columns), image.shape
    whitened, weights = np.empty((terms + 1, width)), np.empty(width)
    for y in range(rows):
        for x in range(width):
            weights[x] = 1 / deviation[y, x]
            whitened[terms, x] = image[y, x] * weights[x]
        for term in range(terms):
            for x in range(width):
                whitened[term, x] = columns[term, y, x] * weights[x]
        for first in range(terms):
            for second in range(first, terms + 1):
                total = 0.0
                for x in range(width):
                    total += whitened[first, x] * whitened[second, x]
                products[first, second] += total
    for first in range(terms):
        products[first, :first] = products[:first, first]


def _projections_of(image: Floats, geometry: Geometry) -> ProjectionViews:
    projections = Projections("successive", (image.shape[0], image.shape[1]), folded=False)
    projections.add_fluctuations(Fluctuations(image[None].astype(np.float32), np.zeros(1, np.int64)))
    return projections.read(geometry)


def _mixed(views: list[ProjectionViews], shares: Floats) -> ProjectionViews:
    names = [field.name for field in fields(ProjectionViews)]
    terms = (
        [float(share) * getattr(view, name) for share, view in zip(shares, views, strict=True)]
        for name in names
    )
    return ProjectionViews(*(first + second + third for first, second, third in terms))
