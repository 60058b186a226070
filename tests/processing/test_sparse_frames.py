"""Frames of 0 and 1 give the same sums pair by pair as through their transforms."""

import numpy as np
import pytest

from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.pairs.of_frames import SparseSums
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common import sizes
from pairscope.processing.common.lit_frames import LitFrames
from pairscope.processing.correlations.reading import read_correlations
from pairscope.processing.detector.frame_traits import FrameTraits
from pairscope.processing.detector.lit_traits import traits_of_lit
from pairscope.processing.frames.region import Region
from pairscope.processing.frames.settings import AnalysisSettings
from tests.sparse_scenes import assert_same_state, dim_frames

SHAPE = (14, 19)


def scene(count=330, shape=SHAPE, lit=5):
    """With empty frames, gaps in the numbers, and a start within a window."""
    random = np.random.default_rng(0)
    frames = (random.random((count, *shape)) < lit / np.prod(shape)).astype(np.uint8)
    frames[40:43] = 0
    return frames, 5 + np.cumsum(np.where(random.random(count) < 0.02, 3, 1))


def lit_of(frames):
    return LitFrames.of_frames(frames, frames.size)


def both_ways(frames, numbers, settings, aim=None, region=None, cuts=(0, 1, 50, 51, 117, 300), followed=0):
    pair = [Sums(frames.shape[1:], settings, aim=aim) for _ in range(2)]
    fulls = [region and FullGamma.beside(sums, region) for sums in pair]
    sparse = SparseSums(pair[1], fulls[1])
    if followed:
        screened = pair[0].follow(frames[:followed], numbers[:followed])
        fulls[0].follow(*screened)
        sparse.follow(lit_of(frames[:followed]), numbers[:followed])
    frames, numbers = frames[followed:], numbers[followed:]
    screened = pair[0].add(frames, numbers)
    if region:
        fulls[0].add(*screened)
    for part in np.split(np.arange(len(frames)), cuts[1:]):
        sparse.add(lit_of(frames[part]), numbers[part])
    sparse.flush()
    return pair, fulls


@pytest.mark.parametrize("estimator", ["successive", "windowed", "covariance"])
@pytest.mark.parametrize(
    ("choices", "followed"),
    [
        ({"plane": "far", "band": 2, "band_centre_px": (6.5, 8)}, 0),
        ({"plane": "near", "band": 2, "rows": (4, 4), "mask": ((3, 3, 2, 5),)}, 21),
        ({"plane": "near", "band": 1, "rows": (9, 4), "separation_px": (-5, 3)}, 0),
    ],
)
def test_every_total_is_that_of_dense_frames(estimator, choices, followed):
    settings = AnalysisSettings(estimator=estimator, smooth_light=True, **choices)
    region = Region(1, 2, 12, 16, 2) if followed else Region.whole(SHAPE)
    (dense, sparse), fulls = both_ways(*scene(), settings, region=region, followed=followed)
    assert_same_state(sparse.state(), dense.state())
    bins = np.arange(region.size)
    assert fulls[1].count == fulls[0].count > 250
    np.testing.assert_allclose(*(full.block(bins, bins) for full in fulls), atol=1e-8)
    np.testing.assert_array_equal(*(full.mean for full in fulls))


@pytest.mark.parametrize("estimator", ["successive", "windowed", "covariance"])
@pytest.mark.parametrize("separation", [(0, 0), (-3, 70)])
def test_so_are_the_folds_that_are_kept_only_around_the_peak(estimator, separation, monkeypatch):
    monkeypatch.setattr(sizes, "LARGE_PIXELS", 100)
    frames, numbers = scene(420, (8, 150))
    aim = ExpectedPeak((7, 190), separation, 1.0)
    (dense, sparse), _ = both_ways(
        frames, numbers, AnalysisSettings(estimator=estimator, smooth_light=True), aim
    )
    assert len(sparse.state()["projections"]["cut_folds"]["0"]["corners"]) >= 8
    assert_same_state(sparse.state(), dense.state())


@pytest.mark.parametrize("lowest_first", [False, True])
@pytest.mark.parametrize("shape", [(3, 5), (7, 70), (16, 64)])
def test_lit_pixels_are_found_in_packed_bits(shape, lowest_first):
    frames = np.random.default_rng(1).random((9, *shape)) < 0.03
    frames[-1, -1, -1] = True
    # The bits that fill up a row may hold anything.
    padded = np.pad(frames, ((0, 0), (0, 0), (0, -shape[1] % 8)), constant_values=True)
    packed = np.packbits(padded, -1, "little" if lowest_first else "big")
    lit = LitFrames.of_bits(packed, shape[1], frames.sum(), lowest_first)
    np.testing.assert_array_equal(
        [lit.for_each_pixel(np.arange(9)), lit.rows, lit.columns], np.nonzero(frames)
    )
    assert LitFrames.of_bits(packed, shape[1], frames.sum() - 1, lowest_first) is None


@pytest.mark.parametrize("shape", [(1, 1), (5, 2), (7, 10)])
@pytest.mark.parametrize("has_before", [False, True])
def test_frames_are_judged_by_the_same_traits(shape, has_before):
    random = np.random.default_rng(2)
    frames = random.random((200, *shape)) < random.choice([0, 0.1, 0.5, 0.9, 1], (200, 1, 1))
    frames[100::2, ::2] = frames[99:-1:2, ::2]
    masked = np.arange(frames[0].size).reshape(shape) % 4 == 1
    found = traits_of_lit(lit_of(frames[1:]), lit_of(frames[:1]) if has_before else None, masked)
    wanted = FrameTraits.of(frames[1:], frames[0] if has_before else None, masked)
    np.testing.assert_equal(found._asdict(), wanted._asdict())


def test_a_few_chance_coincidences_are_no_stripes():
    for seed in range(12):
        sums = Sums((24, 29), AnalysisSettings(screen=False))
        sums.add(dim_frames(600, sums.shape, 1, seed), np.arange(600))
        assert read_correlations(sums).stripes == ()
