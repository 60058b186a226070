"""The timeline's figures of the frames between two fits."""

import numpy as np
import pytest

from pairscope.app import api
from pairscope.processing.results.stretches import Mark, point_since
from tests import scenes


@pytest.mark.slow
@pytest.mark.parametrize("searched_px", [64, 12])
@pytest.mark.parametrize("plane", ["far", "near"])
def test_a_stretch_shows_only_its_own_frames(plane, searched_px, monkeypatch):
    """With the shorter reach, the mark keeps only a part of the projection."""
    monkeypatch.setattr("pairscope.processing.results.stretches.SEARCHED_PX", searched_px)
    before = api.analyze(scenes.film(scenes.pairs(plane), 6000), plane=plane, pixel_size_um=1)
    later = np.roll(scenes.film(scenes.pairs(plane, across=1.5, rate=300), 3000, seed=1), 1, axis=2)
    result = api.analyze(before, later)
    assert point_since(Mark.of(before, 60.0), result, 61.0) is None
    point = point_since(Mark.of(before, 60.0), result, 90.0)
    for key, truth in (("stretch_sigma_um", 1.5), ("stretch_peak_x_px", 32.5 if plane == "far" else 0)):
        assert abs(point[key] - truth) < 4 * point[f"{key}_error"] < 0.4
    assert point["stretch_light"] == pytest.approx(later.mean())
    assert point["sigma_plus_um"] == result.figures.sigma_plus_um.value
