"""The smooth background that unsteady light, gain or bias leaves in C.

With I the light in each pixel it is a mix of I⊗I, I⊗1 + 1⊗I and 1⊗1 (the paper's appendix on
background removal). For a pair number of variance v, the share of I⊗I is (v − m̄)/m̄².
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pairscope.processing.accumulators.bins import Bins
from pairscope.processing.accumulators.folds import LAYERS
from pairscope.processing.accumulators.projection_views import ProjectionViews
from pairscope.processing.accumulators.unfolding import bins_shape
from pairscope.processing.common.arrays import (
    EVERYTHING,
    Floats,
    Integers,
    Window,
    around,
)
from pairscope.processing.common.geometry import Geometry
from pairscope.processing.correlations.noise import Noise
from pairscope.processing.kernels.interface import Kernels

LEAST_LEFT = 0.01
LEVEL_PX, CACHED_BINS = 128, 2**14
BACKGROUND_CHI_SQUARED = 60
"""A background is subtracted only if it explains this much. A fainter one would only add noise."""


@dataclass(frozen=True, eq=False)
class Background:
    """Σ coefficient · image ⊗ image."""

    images: Floats
    coefficients: Floats
    excess_variance: float
    """(v − m̄)/m̄², roughly, if all of the background comes from the light."""

    def between(self, first_rows: Integers, second_rows: Integers) -> Floats:
        """Its slices for these pairs of rows, added up."""
        terms = zip(self.coefficients, self.images, strict=True)
        return np.asarray(sum(share * image[first_rows].T @ image[second_rows] for share, image in terms))


class BackgroundShapes:
    """Three outer products that span the background, and their projections."""

    def __init__(self, light: Floats, unit: Floats, geometry: Geometry, kernels: Kernels) -> None:
        """`unit` is each pixel's weight."""
        light, unit = (
            image.astype(np.float32) for image in (light - np.vdot(light, unit) / unit.sum(), unit)
        )
        self.images = profile, _, both = np.stack([light, unit, unit])
        self._spread = float(np.sqrt(np.vdot(profile * profile, unit) / unit.sum())) or 1.0
        profile *= unit / self._spread
        both += profile
        self._geometry, self._kernels = geometry, kernels

    @cached_property
    def _views(self) -> list[ProjectionViews]:
        return [ProjectionViews.of_image(image, self._geometry, self._kernels) for image in self.images]

    def changed(self, change: Callable[[ProjectionViews], ProjectionViews]) -> Self:
        """With each projection treated as the measured one was."""
        changed, window = copy.copy(self), about_origin(self.images.shape[1:])
        # Next to nothing would be fitted with a huge share, and that share be taken out of the slices.
        changed._views = [
            left
            if np.linalg.norm(left.minus[window]) > LEAST_LEFT * np.linalg.norm(whole.minus[window])
            else ProjectionViews.zeros_like(left)
            for whole, left in zip(self._views, map(change, self._views), strict=True)
        ]
        return changed

    def columns(self, kind: str) -> list[Bins]:
        """One for each shape, without the pairs that share a row."""
        return [views.across_rows(kind) for views in self._views]

    def layer(self, layer: int) -> list[Bins]:
        """The same for one of the folds' `LAYERS`."""
        kind = next(kind for kind, layers in LAYERS.items() if layer in layers)
        index = LAYERS[kind].index(layer)
        plain = [views.across_sum if kind == "sum" else views.minus for views in self._views]
        return [views.weighted[index - 1] for views in self._views] if index else plain

    def fitted_to(
        self, views: ProjectionViews, noise: Noise, window: Window, peak: Floats
    ) -> tuple[Background | None, ProjectionViews]:
        """Beside [terms, rows, columns] of a `peak` in this window, so that it takes nothing from that."""
        kind = views.geometry.peaked
        layers = *self.columns(kind), views.peaked, noise.deviation(kind)
        *columns, image, deviation = (each[EVERYTHING] for each in layers)
        normal, overlaps = whole = normal_equations(columns, image, deviation)
        explained, own = 0.0, len(columns)
        if len(peak):
            near = [*(column[window] for column in columns), *peak]
            normal, overlaps = normal_equations(near, image[window], deviation[window])
            explained = solve(normal[own:, own:], overlaps[own:])[1]
            normal[:own, :own], overlaps[:own] = whole
        shares, explained_by_all = solve(normal, overlaps)
        if explained_by_all - explained <= BACKGROUND_CHI_SQUARED * noise.inflation(8.0) ** 2:
            return None, views
        return self.removed(shares[:own], views)

    def removed(self, coefficients: Floats, views: ProjectionViews) -> tuple[Background, ProjectionViews]:
        """That background, and the views without it."""
        # Light alone gives ε·(mean + spread·profile)⊗(the same). Its two best-known terms fix ε.
        mixed, even = coefficients[2], coefficients[1] + coefficients[2]
        excess_variance = float((mixed / self._spread) ** 2 / even) if even > 0 else 0.0
        background = Background(self.images, coefficients, excess_variance)
        return background, views.less(coefficients.tolist(), self._views)


def about_origin(shape: tuple[int, ...]) -> Window:
    """Enough of a minus projection to judge a smooth level by."""
    height, width = shape
    return around((height - 1, width - 1), LEVEL_PX, bins_shape((height, width)))


def regress(columns: Sequence[Floats], image: Floats, deviation: Floats) -> tuple[Floats, float]:
    """The weighted least-squares shares of [terms, ...] in an image, and the χ² that they remove."""
    return solve(*normal_equations(columns, image, deviation))


def normal_equations(columns: Sequence[Floats], image: Floats, deviation: Floats) -> tuple[Floats, Floats]:
    """In double precision, a few rows at a time, so that large projections need no copies."""
    products = np.zeros((len(columns) + 1,) * 2)
    step = max(CACHED_BINS // image.shape[1], 1)
    for rows in (np.s_[top : top + step] for top in range(0, len(image), step)):
        whitened = np.stack([each[rows] for each in (*columns, image)], dtype=float).reshape(
            len(products), -1
        )
        whitened *= 1 / deviation[rows].ravel()
        products += whitened @ whitened.T
    return products[:-1, :-1], products[:-1, -1]


def solve(normal: Floats, overlaps: Floats) -> tuple[Floats, float]:
    norms = np.sqrt(normal.diagonal())
    norms[norms == 0] = 1
    shares = np.linalg.lstsq(normal / np.outer(norms, norms), overlaps / norms, rcond=1e-10)[0] / norms
    return shares, float(shares @ overlaps)
