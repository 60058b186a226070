"""The bins around one place of a projection, with their noise."""

import math
from dataclasses import dataclass, field

import numpy as np

from pairscope.processing.common.arrays import Floats, Mask, Window
from pairscope.processing.common.figure import Figure


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    window: Window
    values: Floats
    deviation: Floats
    """Of each bin, if pixels were independent. Infinite where it is masked."""
    folds: Floats = field(default_factory=lambda: np.zeros((0, 1, 1)))
    """[folds, rows, columns]. The squares of a linear function of these add up to its variance."""
    own_noise: Floats | float = 0.0
    """The variance that the peak's own coincidences add to each bin. In dim light it outweighs chance."""

    @property
    def usable(self) -> Mask:
        return np.isfinite(self.deviation)

    def total(self, weights: Floats) -> float:
        return float((weights * self.values).sum())

    def shifts(self, weights: Floats) -> Floats:
        """Of `total`, for each fold."""
        return np.asarray((self.folds * weights).sum(axis=(1, 2)))

    def measure(self, weights: Floats) -> Figure:
        """`total` with its jackknife error."""
        return Figure(self.total(weights), math.hypot(*self.shifts(weights)) or None)

    def test(self, weights: Floats) -> Figure:
        """The same with an error that the jackknife's own noise cannot make too small."""
        return Figure(self.total(weights), max(math.hypot(*self.shifts(weights)), self.least_error(weights)))

    def least_error(self, weights: Floats) -> float:
        of_chance = float(((weights * np.where(self.usable, self.deviation, 0)) ** 2).sum())
        return math.sqrt(of_chance + max(float((weights**2 * self.usable * self.own_noise).sum()), 0))

    def solver(self, columns: Floats, within: Mask | bool = True) -> Floats:
        """Weights that give the least-squares share of each of [terms, rows, columns]."""
        design = (columns * within / self.deviation).reshape(len(columns), -1)
        # A column that lies wholly in masked bins gets no share.
        seen = np.abs(columns * within * self.usable).max(axis=(1, 2)) > 1e-12 * np.abs(columns).max(
            axis=(1, 2)
        )
        norms = np.where(seen, np.maximum(np.linalg.norm(design, axis=1), 1e-300), np.inf)[:, None]
        design /= norms
        inverse = np.linalg.pinv(design @ design.T, 1e-10, hermitian=True)
        return np.asarray((inverse @ design / norms).reshape(columns.shape) / self.deviation)

    def residual(self, columns: Floats, image: Floats | None = None) -> Floats:
        """What the columns leave of the values, or of another image, in deviations."""
        image = self.values if image is None else image
        fitted = np.tensordot(np.tensordot(self.solver(columns), image, 2), columns, 1)
        return np.asarray((image - fitted) / self.deviation)


def polynomials(u: Floats, v: Floats, degree: int) -> Floats:
    """[terms, rows, columns]: every product of powers up to this degree."""
    u, v = (each / max(float(np.abs(each).max()), 1) for each in (u, v))
    return np.array([np.outer(u**i, v**j) for i in range(degree + 1) for j in range(degree + 1 - i)])
