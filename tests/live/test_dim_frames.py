"""A stream of dim frames is summed pair by pair, and gives what the transforms give."""

from dataclasses import replace

import numpy as np
import pytest

from pairscope.app.live import dim_frames as live_module
from pairscope.app.live.full.beside_sums import FullWish
from pairscope.app.live.live_sums import LiveSums
from pairscope.hardware.camera import FrameBlock
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common import sizes
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.decisions import Choices
from tests.batch.recordings import tensor_of
from tests.sparse_scenes import assert_same_state, dim_frames

SHAPE, BLOCK = (14, 17), 50


def streamed(estimator, large):
    """With a flash, a gap, other rows and glimpses on the way. Also the frames that were transformed."""
    frames, numbers = dim_frames(2000, SHAPE, 0.6), np.arange(2000) + 3 * (np.arange(2000) > 1234)
    frames[820:824] = np.random.default_rng(0).random((4, *SHAPE)) < 0.6
    settings = AnalysisSettings(estimator=estimator, rows=(6, 8), screen=False)
    live = LiveSums(Sums(SHAPE, settings, aim=ExpectedPeak(SHAPE)), Choices(settings), FullWish(not large))
    transformed, add = [], Sums.add
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            Sums, "add", lambda *given, **named: transformed.extend(given[2]) or add(*given, **named)
        )
        for start in range(0, len(frames), BLOCK):
            part = np.s_[start : start + BLOCK]
            live.add(FrameBlock(frames[part], numbers[part], 1e-3 * numbers[part], 0 * numbers[part]))
            if start == 300:
                live.first.release()
            if start == 1300:
                live.change(Choices(replace(settings, rows=(5, 9))))
            if start % 350 == 0:
                assert live.copy(glimpse=True).projections.frames == start + BLOCK or start == 0
    full = None
    if live.full:
        with live.full.held() as gamma:
            full = tensor_of(gamma)
    state = live.copy().state()
    live.close()
    return state, full, set(transformed)


@pytest.mark.parametrize(
    ("estimator", "large"), [("successive", True), ("windowed", False), ("covariance", False)]
)
def test_the_sums_are_those_of_transformed_frames(estimator, large, monkeypatch):
    monkeypatch.setattr(sizes, "LARGE_PIXELS", 100 if large else 1000)
    state, full, transformed = streamed(estimator, large)
    assert not transformed & {700, 1200, 1900}
    assert 820 in transformed
    monkeypatch.setattr(live_module, "takes_lit_frames", lambda *_: False)
    wanted, wanted_full, _ = streamed(estimator, large)
    assert_same_state(state, wanted)
    if not large:
        np.testing.assert_allclose(full, wanted_full, atol=1e-9)
