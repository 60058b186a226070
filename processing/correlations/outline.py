"""The peak's width without the double Gaussian: its second moment, over a window that grows with it.

A plain sum over a wide window is mostly noise. So the outskirts are smoothed: ever wider Gaussians are added
for as long as each explains more than the noise could. Near the middle the bins count as they are.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from pairscope.processing.accumulators.bins import stacked
from pairscope.processing.common.arrays import Floats, Mask
from pairscope.processing.correlations.background import regress
from pairscope.processing.correlations.neighbourhood import Neighbourhood
from pairscope.processing.fitting.estimate import Estimate
from pairscope.processing.fitting.model import PIXEL_VARIANCE, DoubleGaussian
from pairscope.processing.results.figures import Figure

SIGNIFICANT_CHI_SQUARED, BETTER_CHI_SQUARED = 14, 4
RING_DEVIATIONS = 3.0
STEP, MOST_SKIRTS = 1.4, 2
WIDEST_SHARE = 0.62
"""Of the ridge's length. Anything wider cannot be told from flickering light."""


class Outline(NamedTuple):
    variances: tuple[Figure, Figure]
    """In y and x, without what the pixels add."""
    window_px: float
    area: Figure
    """As a share of the area of the one Gaussian."""
    skirts: int
    """How many wider Gaussians or rings it took."""
    complete: bool
    """False if the tails may go on beyond the window, so that the variances are lower bounds."""
    steady: bool
    """Whether the data need no background beside these Gaussians."""


def outline_of(fitted: Estimate, may_be_steady: bool = True) -> Outline:
    assert fitted.fit
    assert fitted.cleaned
    assert fitted.at_peak
    model, near, noise = fitted.fit.model, fitted.at_peak, fitted.cleaned.noise
    data = fitted.cleaned.views.peaked[near.window]
    background = stacked(fitted.cleaned.shapes.columns(model.y.geometry.peaked), near.window)
    lengths = [axis.along_precision**-0.5 for axis in (model.y, model.x) if axis.along_precision > 0]
    widest = min([*(WIDEST_SHARE * length for length in lengths), min(np.ptp(near.u), np.ptp(near.v)) / 6])
    # Taking out stripes leaves noise that is as smooth as a skirt.
    more_noise = 1.5 if fitted.cleaned.stripes else 1.0

    def grown(columns: Floats) -> _Mixture:
        made = _Mixture(near, model, data, columns)
        while len(made.parts) <= MOST_SKIRTS and made.add_skirt(
            widest, lambda width: more_noise * noise.inflation(width)
        ):
            pass
        return made

    # A skirt and the background of flickering light look alike, so each must beat the other.
    mixture = grown(background[:0])
    steady = not fitted.background
    if len(mixture.parts) > 1 or fitted.background:
        flickering = grown(background)
        steady = (
            may_be_steady
            and len(mixture.parts) > 1
            and mixture.explained()
            > flickering.explained()
            + (BETTER_CHI_SQUARED if len(flickering.parts) == 1 else -SIGNIFICANT_CHI_SQUARED)
        )
        mixture = mixture if steady else flickering
    rings = mixture.grow_window(noise.inflation(3.0) * more_noise)
    reach = float(mixture.parts[-1][2:4].max())
    skirts, (total, *moments) = len(mixture.parts) - 1, mixture.moment_weights()
    near = replace(near, layers=data[None])
    area, variances = float((total * data).sum()), []
    for first, second in (moments[:2], moments[2:]):
        mean, square = (float((weights * data).sum()) / area for weights in (first, second))
        slope = (second - 2 * mean * first + (2 * mean**2 - square) * total) / area
        variances.append(Figure(square - mean**2 - PIXEL_VARIANCE, near.measure(slope).error))
    one = float((near.area_weights(model) * fitted.at_peak.layers[0]).sum())
    share = Figure(area / one, (near.measure(total).error or 0) / one)
    complete = skirts == 0 or (skirts < MOST_SKIRTS and reach < 0.95 * widest)
    return Outline(
        (variances[0], variances[1]),
        max(3 * math.sqrt(reach**2 + PIXEL_VARIANCE), *mixture.measured_px),
        share,
        skirts + rings,
        complete,
        steady,
    )


class _Mixture:
    """Gaussians, each as (y, x, deviation in y, deviation in x, tilt), on a level."""

    def __init__(self, near: Neighbourhood, model: DoubleGaussian, data: Floats, background: Floats) -> None:
        self._near, self._data, self._background = near, data, background
        self.parts = [np.array([0, 0, model.y.across_deviation, model.x.across_deviation, model.tilt])]
        self.measured_px: Floats = 3 * np.array(model.blurred_deviations())
        """Within these radii the bins count as they are."""
        # The other lobe of a minus projection is the mirror image of this one.
        two = any(model.separation) and not model.y.geometry.mirrored
        self._mirror = -2 * np.array(model.separation) if two else None

    def add_skirt(self, widest: float, inflation: Callable[[float], float]) -> bool:
        """True if a wider Gaussian stands out."""
        known, narrowest = self._columns(), STEP * max(float(self.parts[-1][2:4].min()), 0.7)
        if narrowest >= widest:
            return False
        basis = np.linalg.svd((known / self._near.deviation).reshape(len(known), -1), full_matrices=False)[2]

        def unexplained(image: Floats) -> Floats:
            whitened = (image / self._near.deviation).ravel()
            return np.asarray(whitened - (basis @ whitened) @ basis)

        rest = unexplained(self._data)

        def score(part: Floats) -> tuple[float, Floats]:
            column = unexplained(self._seen(np.append(part, self.parts[0][4])))
            column /= np.linalg.norm(column) or 1
            return float(column @ rest), column

        def residuals(part: Floats) -> Floats:
            overlap, column = score(part)
            return rest - max(overlap, 0) * column

        aspect = np.maximum(self.parts[-1][2:4], 0.7) / max(float(self.parts[-1][2:4].min()), 0.7)
        widths = narrowest * STEP ** np.arange(math.log(widest / narrowest, STEP) + 1)
        trials = [np.append([0, 0], np.minimum(width * aspect, widest)) for width in widths]
        best = max(trials, key=lambda part: score(part)[0])
        if score(best)[0] < math.sqrt(SIGNIFICANT_CHI_SQUARED) * inflation(float(best[2])):
            return False
        bounds = [-widest, -widest, narrowest / STEP, narrowest / STEP], [widest] * 4
        best = least_squares(residuals, best, bounds=bounds, ftol=1e-6, max_nfev=20).x
        self.parts.append(np.append(best, self.parts[0][4]))
        return True

    def grow_window(self, more_noise: float) -> int:
        """Take in the rings that hold more than the Gaussians do. Gives their number."""
        near, columns, rings = self._near, self._columns(), 0
        self.measured_px = np.maximum(self.measured_px, 1.5 * self.parts[-1][2:4])
        residual = self._data - np.tensordot(np.tensordot(near.solver(columns), self._data, 2), columns, 1)
        while rings < MOST_SKIRTS:
            ring = 1.0 * (self._within(2 * self.measured_px) & ~self._within(self.measured_px))
            if not (ring * residual).sum() > RING_DEVIATIONS * more_noise * near.nominal_error(ring):
                break
            self.measured_px, rings = 2 * self.measured_px, rings + 1
        return rings

    def _within(self, radii: Floats) -> Mask:
        return np.asarray(
            self._near.usable & (np.hypot(self._near.u[:, None] / radii[0], self._near.v / radii[1]) <= 1)
        )

    def explained(self) -> float:
        """The χ² that it removes."""
        return regress(list(self._columns()), self._data, self._near.deviation)[1]

    def moment_weights(self) -> list[Floats]:
        """For the peak's sums of 1, u, u², v and v². All are linear in the data."""
        near, columns = self._near, self._columns()
        own, solver = (
            np.concatenate([self._varied(part, self._lobe) for part in self.parts]),
            near.solver(columns),
        )
        u, v = np.broadcast_arrays(near.u[:, None], near.v)
        as_measured = self._within(self.measured_px)
        weights = []
        for power in (np.ones(u.shape), u, u**2, v, v**2):
            of_shares = -np.tensordot(columns, power * as_measured, 2)
            of_shares[: len(own)] += np.tensordot(own, power, 2)
            weights.append(np.tensordot(of_shares, solver, 1) + power * as_measured)
        return weights

    def _columns(self) -> Floats:
        varied = [self._varied(part, self._seen) for part in self.parts]
        return np.concatenate([*varied, np.ones((1, *self._data.shape)), self._background])

    def _varied(self, part: Floats, image: Callable[[Floats], Floats]) -> Floats:
        """A Gaussian and its derivatives, which let a linear fit move and widen it."""
        here = image(part)
        return np.stack(
            [here, *(image(part + step) - here for step in 1e-3 * np.eye(5)[: 5 if part[4] else 4])]
        )

    def _lobe(self, part: Floats) -> Floats:
        return self._near.gaussian((part[2], part[3]), part[4], (part[0], part[1]))

    def _seen(self, part: Floats) -> Floats:
        if self._mirror is None:
            return self._lobe(part)
        return self._lobe(part) + self._lobe(np.append(self._mirror - part[:2], part[2:]))
