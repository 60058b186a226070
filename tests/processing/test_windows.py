"""Of large frames, the fits work out only the bins that they look at."""

import pickle

import numpy as np
import pytest

from pairscope.app import api
from pairscope.processing.accumulators import bins
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common import sizes
from pairscope.processing.common.geometry import GEOMETRIES
from pairscope.processing.correlations.noise import Noise
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.result import reconstruct
from tests import scenes
from tests.brute_force import assert_close

WINDOWS = [
    np.s_[:1, :],
    np.s_[265:274, 296:305],
    np.s_[268:271, 299:302],
    np.s_[:, 300:304],
    np.s_[:, 3:4],
    np.s_[401:, 588:],
    np.s_[7:7, :],
]


def sums_of(frames):
    (sums := Sums(frames.shape[1:], AnalysisSettings())).add(frames, np.arange(len(frames)))
    return sums


@pytest.mark.parametrize("plane", GEOMETRIES)
def test_any_window_is_that_part_of_the_whole(plane):
    projections = sums_of(np.random.default_rng().integers(400, 600, (4, 270, 301), np.uint16)).projections
    wholes, shared = (
        [each[:, :] for each in projections.read(GEOMETRIES[plane]).layers],
        projections.read(GEOMETRIES[plane]),
    )
    for window in WINDOWS:
        for views in (projections.read(GEOMETRIES[plane]), shared):
            for layer, whole in zip(views.layers, wholes, strict=True):
                np.testing.assert_allclose(layer[window], whole[window], atol=1e-4 * whole.std())


@pytest.mark.parametrize("kind", ["sum", "minus"])
def test_any_window_of_the_noise_is_that_part_of_the_whole(kind):
    variance = np.random.default_rng().uniform(1, 2, (270, 301))
    whole = Noise(variance, variance, 100, 1.0, 3.0).deviation(kind)[:, :]
    assert np.isinf(whole[[269, 271, 273], 300]).tolist() == [kind == "minus", kind == "minus", False]
    for window in (np.s_[265:274, 296:305], np.s_[271:300, 301:], np.s_[:, 300:304], np.s_[100:120, 100:]):
        np.testing.assert_allclose(
            Noise(variance, variance, 100, 1.0, 3.0).deviation(kind)[window], whole[window], 1e-3
        )


def flickering(light):
    """One frame in thirty is dark."""

    def dimmed(random, frames):
        frame, y, x = light(random, frames)
        kept = (np.arange(frames + 1) % 30 != 15)[frame]
        return frame[kept], y[kept], x[kept]

    return dimmed


@pytest.mark.slow
@pytest.mark.parametrize("plane", GEOMETRIES)
@pytest.mark.parametrize(
    ("flicker", "bands", "columns"), [(True, 0, 0), (False, 6, 0), (False, 0, 6), (True, 6, 6)]
)
def test_windows_give_the_corrections_and_figures_of_whole_projections(
    plane, flicker, bands, columns, monkeypatch
):
    light = scenes.pairs(plane, rate=400)
    frames = scenes.film(
        flickering(light) if flicker else light, 256, scenes.emccd(bands=bands, columns=columns)
    )
    whole = api.analyze(frames, plane=plane)
    assert ("subtracted" in whole.corrections["stripes"]) == bool(bands or columns)
    assert "subtracted" in whole.corrections["pump_noise"] or not flicker
    monkeypatch.setattr(sizes, "LARGE_PIXELS", 1000)
    monkeypatch.setattr(bins, "MARGIN_ROWS", 2)
    large = api.analyze(frames, plane=plane)
    assert large.corrections == whole.corrections
    for name in ("sigma_plus_um", "sigma_minus_um", "centre_x_px", "peak_snr"):
        assert large.figures.named()[name][:2] == pytest.approx(whole.figures.named()[name][:2], rel=2e-3), (
            name
        )
    for name in ("sum", "minus"):
        assert_close(np.nan_to_num(large.gamma[name]), np.nan_to_num(whole.gamma[name]), 1e-3)


def test_a_glimpse_gives_the_figures_of_the_sums():
    result = api.analyze(api.simulate(64, seed=0, shape=(300, 300)), band=True)
    glimpsed = reconstruct(result.sums.glimpse(), shown=["pair_image"])
    assert list(glimpsed.gamma) == ["pair_image"]
    assert glimpsed.figures.sigma_plus_um.value == result.figures.sigma_plus_um.value


def test_a_result_can_be_sent_to_another_process():
    result = api.analyze(scenes.film(flickering(scenes.pairs(rate=400)), 256, scenes.emccd(bands=6)))
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()
