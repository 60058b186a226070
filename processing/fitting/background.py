"""The smooth background that unsteady light, gain or bias leaves in C.

With I the light in each pixel it is a mix of I⊗I, I⊗1 + 1⊗I and 1⊗1 (the paper's appendix on
background removal). For a pair number of variance v, the share of I⊗I is (v − m̄)/m̄².
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from pairscope.processing.accumulators.estimators import Fluctuations
from pairscope.processing.accumulators.projections import Projections, ProjectionViews
from pairscope.processing.arrays import Floats, Integers
from pairscope.processing.fitting.evidence import across_rows
from pairscope.processing.geometry import Geometry

LEAST_LEFT = 0.01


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
        mean = float(np.average(light, weights=unit))
        self._spread = float(np.sqrt(np.average((light - mean) ** 2, weights=unit))) or 1.0
        profile = unit * (light - mean) / self._spread
        self._images = np.stack([profile, unit, profile + unit])
        self._views = [_projections_of(image, geometry) for image in self._images]

    def changed(self, change: Callable[[ProjectionViews], ProjectionViews]) -> Self:
        """With each projection treated as the measured one was."""
        changed = copy.copy(self)
        changed._views = [
            # Next to nothing would be fitted with a huge share, and that share be taken out of the slices.
            left if np.linalg.norm(left.minus) > LEAST_LEFT * np.linalg.norm(whole.minus) else left.zeroed()
            for whole, left in zip(self._views, map(change, self._views), strict=True)
        ]
        return changed

    def columns(self, kind: str) -> Floats:
        return np.stack([across_rows(views, kind) for views in self._views])

    def background(self, coefficients: Floats) -> Background:
        # Light alone gives ε·(mean + spread·profile)⊗(the same). Its two best-known terms fix ε.
        mixed, even = coefficients[2], coefficients[1] + coefficients[2]
        excess_variance = float((mixed / self._spread) ** 2 / even) if even > 0 else 0.0
        return Background(self._images, coefficients, _mixed(self._views, coefficients), excess_variance)


def regress(columns: Floats, image: Floats, deviation: Floats) -> tuple[Floats, float]:
    """The weighted least-squares shares of [terms, ...] in an image, and the χ² that they remove."""
    design, target = (columns / deviation).reshape(len(columns), -1), (image / deviation).ravel()
    norms = np.linalg.norm(design, axis=1)
    norms[norms == 0] = 1
    design /= norms[:, None]
    overlaps = design @ target
    shares = np.linalg.lstsq(design @ design.T, overlaps, rcond=1e-10)[0]
    return shares / norms, float(shares @ overlaps)


def _projections_of(image: Floats, geometry: Geometry) -> ProjectionViews:
    projections = Projections("successive", (image.shape[0], image.shape[1]), folds=1)
    projections.add_fluctuations(Fluctuations(image[None].astype(np.float32), np.zeros(1, np.int64)))
    return projections.read(geometry)


def _mixed(views: list[ProjectionViews], shares: Floats) -> ProjectionViews:
    names = [field.name for field in fields(ProjectionViews)]
    return ProjectionViews(
        *(np.tensordot(shares, [getattr(view, name) for view in views], 1) for name in names)
    )
