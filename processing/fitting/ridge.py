"""Fitting background and peak in turn, and giving the peak a tilt or two beams where the data ask for
them.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pairscope.processing.accumulators.bins import stacked
from pairscope.processing.accumulators.projection_views import ProjectionViews
from pairscope.processing.common.arrays import EVERYTHING, Floats, Window, within
from pairscope.processing.correlations.background import Background, normal_equations, solve
from pairscope.processing.correlations.cleaning import Cleaned
from pairscope.processing.correlations.peak_search import Peak
from pairscope.processing.fitting.fit import Fit, first_guess, fit_model
from pairscope.processing.fitting.model import (
    ACROSS,
    ALONG,
    AMPLITUDE,
    PIXEL_VARIANCE,
    SEPARATION,
    DoubleGaussian,
    Live,
)
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.measures.beams import Beams

MOST_ROUNDS, SETTLED = 6, 0.01
BACKGROUND_CHI_SQUARED = 60
"""A background is subtracted only if it explains this much. A fainter one would only add noise."""
TILT_DEVIATIONS, LEAST_TILT = 5.0, 0.05
SEPARATION_CHI_SQUARED = 60

Ridge = tuple[Fit | None, Background | None, ProjectionViews]


@dataclass(frozen=True)
class RidgeSearch:
    cleaned: Cleaned
    settings: AnalysisSettings
    live: Live | None
    beams: Beams | None
    peak_alone: bool = False

    def run(self) -> Ridge:
        """The fit, the background, and the projections without that."""
        peak, shape = self.cleaned.peak, self.cleaned.noise.variance.shape
        background, views = self._without_background(None)
        if not peak.significant:
            return None, background, views
        geometry, chosen = self.settings.geometry, self.settings.separation_px
        if chosen and not geometry.mirrored:
            peak = Peak(
                (shape[0] - 1 + chosen[0], shape[1] - 1 + chosen[1]), peak.width_px, peak.significance
            )
        ridge = self._settle(self._in_beams(first_guess(views, geometry, peak)), background, views)
        if (
            geometry.mirrored
            and not self.peak_alone
            and ridge[0]
            and len(ridge[0].patches) > 1
            and not is_correlated(ridge[0].model)
        ):
            # A peak between neighbours passes for a very narrow beam. The verdict will tell what it is.
            return replace(self, peak_alone=True).run()
        if peak.aside and ridge[0] and self.settings.beam_count != 1:
            apart = self._settle(first_guess(views, geometry, Peak(peak.aside, 1.0, 0)), background, views)
            ridge = apart if apart[0] and self._is_better(apart[0], ridge[0], views) else ridge
        if (fit := ridge[0]) and is_correlated(fit.model) and (tilt := self._tilt(fit, ridge[2])):
            turned = self._settle(fit.model._replace(tilt=tilt), ridge[1], ridge[2])
            ridge = (
                turned
                if turned[0] and turned[0].converged and abs(turned[0].model.tilt) > LEAST_TILT
                else ridge
            )
        return ridge

    def _settle(self, guess: DoubleGaussian, background: Background | None, views: ProjectionViews) -> Ridge:
        """The background goes first: under a narrow flickering beam it is a hump that passes for the peak."""
        fit = fit_model(views, self.cleaned.noise, self.live, guess, self.peak_alone)
        for _ in range(MOST_ROUNDS - 1):
            last, (background, views) = fit, self._without_background(fit)
            fit = fit_model(views, self.cleaned.noise, self.live, last.model, self.peak_alone)
            settled = np.allclose(fit.model.vector()[ACROSS], last.model.vector()[ACROSS], rtol=SETTLED)
            if (settled and fit.converged) or not is_correlated(fit.model):
                break
        return fit, background, views

    def _without_background(self, fit: Fit | None) -> tuple[Background | None, ProjectionViews]:
        """Fitted together with the peak's height and widths, so that it takes nothing from the peak."""
        views, noise, shapes, _, _ = self.cleaned
        if not self.settings.correct_pump_noise:
            return None, views
        kind, explained = self.settings.geometry.peaked, 0.0
        normal, overlaps = self._equations
        if fit:
            window, peak_columns = self._peak_columns(fit)
            columns = [*stacked(shapes.columns(kind), window), *peak_columns]
            normal, overlaps = normal_equations(columns, views.peaked[window], noise.deviation(kind)[window])
            explained = solve(normal[3:, 3:], overlaps[3:])[1]
            normal[:3, :3], overlaps[:3] = self._equations
        shares, explained_by_all = solve(normal, overlaps)
        if explained_by_all - explained <= BACKGROUND_CHI_SQUARED * noise.inflation(8.0) ** 2:
            return None, views
        return shapes.removed(shares[:3], views)

    @cached_property
    def _equations(self) -> tuple[Floats, Floats]:
        """Of the background alone, over the whole projection."""
        (views, noise, shapes, _, _), kind = self.cleaned, self.settings.geometry.peaked
        *columns, image, deviation = (
            each[EVERYTHING] for each in (*shapes.columns(kind), views.peaked, noise.deviation(kind))
        )
        return normal_equations(columns, image, deviation)

    def _peak_columns(self, fit: Fit) -> tuple[Window, Floats]:
        """The peak, made a little higher and wider, in a window that also holds its mirror image."""
        patch, mirrored = fit.patches[0], self.settings.geometry.peaked == "minus"
        rows, columns = (
            slice(min(part.start, side - part.stop), max(part.stop, side - part.start)) if mirrored else part
            for part, side in zip(patch.window, self.cleaned.views.minus.shape, strict=True)
        )
        images = np.zeros((3, rows.stop - rows.start, columns.stop - columns.start))
        for image, index in zip(images, AMPLITUDE + ACROSS, strict=True):
            vector = fit.model.vector()
            vector[index] *= 1.05
            varied = DoubleGaussian.from_vector(fit.model.y.geometry, vector)
            image[within(patch.window, (rows, columns))] = patch.model(varied)[0]
        return (rows, columns), np.maximum(images, images[:, ::-1, ::-1]) if mirrored else images

    def _in_beams(self, guess: DoubleGaussian) -> DoubleGaussian:
        """In the far field the sum peak is the same for two beams as for one, so the direct image must
        tell.
        """
        if not (self.settings.geometry.mirrored and self.beams and self.beams.two):
            return guess
        vector, deviations = guess.vector(), self.beams.shapes[:, 3:]
        vector[SEPARATION] = self.settings.separation_px or self.beams.separation
        vector[ALONG] = 1 / np.maximum(
            4 * (deviations**2).mean(axis=0) - vector[ACROSS] ** 2 + PIXEL_VARIANCE, 1
        )
        two, shape = DoubleGaussian.from_vector(guess.y.geometry, vector), self.cleaned.noise.variance.shape
        return two._replace(amplitude=two.amplitude * guess.total(shape) / max(two.total(shape), 1e-300))

    def _is_better(self, apart: Fit, together: Fit, views: ProjectionViews) -> bool:
        patch = together.patches[0]
        misfits = [
            np.sum(patch.whitened(patch.cut(views.ridge) - patch.model(fit.model))[: patch.weights.size] ** 2)
            for fit in (apart, together)
        ]
        resolved = math.hypot(*np.divide(apart.model.separation, apart.model.blurred_deviations())) > 1
        return bool(
            apart.converged
            and resolved
            and misfits[0] < min(misfits[1] - SEPARATION_CHI_SQUARED, misfits[1] / 2)
        )

    def _tilt(self, fit: Fit, views: ProjectionViews) -> float:
        """A first guess, or 0 if the residual has no significant y·x term."""
        patch, model = fit.patches[0], fit.model
        modelled = patch.model(model)[:1]
        term = patch.whitened(patch.model(model._replace(tilt=1e-3))[:1] - modelled) / 1e-3
        norm = float(np.linalg.norm(term)) or math.inf
        score = float(term @ patch.whitened(patch.cut(views.ridge[:1]) - modelled)) / norm
        significant = abs(score) > TILT_DEVIATIONS * self.cleaned.noise.inflation(
            max(model.blurred_deviations())
        )
        return (
            float(np.clip(score / norm, -0.7, 0.7)) if significant and abs(score / norm) > LEAST_TILT else 0.0
        )


def is_correlated(model: DoubleGaussian) -> bool:
    """Unpaired light fluctuating as a whole gives equal widths across and along the ridge."""
    axes = zip((model.y, model.x), model.blurred_deviations(), strict=True)
    return model.amplitude > 0 and all(axis.along_precision * width**2 < 0.7 for axis, width in axes)


def shifts_from_beams(model: DoubleGaussian, beams: Beams) -> Floats:
    """The errors of what the direct image fixed, as shifts of the model's vector."""
    errors = np.sqrt((beams.errors**2).sum(axis=0))
    shifts = np.zeros((4, len(model.vector())))
    shifts[range(2), SEPARATION] = errors[1:3]
    shifts[range(2, 4), ALONG] = model.vector()[ALONG] * errors[3:] / beams.shapes[:, 3:].mean(axis=0)
    return shifts
