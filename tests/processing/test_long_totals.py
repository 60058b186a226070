"""Totals that hold 10⁹ frames still take in more."""

import numpy as np
import pytest

from pairscope.processing.accumulators.folds import cuts_for
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common import sizes
from pairscope.processing.common.geometry import FAR
from pairscope.processing.frames.settings import AnalysisSettings
from tests.batch.recordings import tensor_of
from tests.brute_force import assert_close

SHAPE, FRAMES, DOUBLINGS = (12, 14), 1024, 20


@pytest.fixture(params=[10, 10**6], ids=["large", "small"])
def size(request, monkeypatch):
    monkeypatch.setattr(sizes, "LARGE_PIXELS", request.param)


def film(count=FRAMES):
    return np.random.default_rng().integers(400, 600, (count, *SHAPE), np.uint16)


def summed(frames, sums=None):
    sums = sums or Sums(SHAPE, AnalysisSettings(band=2))
    for part in np.array_split(np.arange(len(frames)), 50):
        sums.add(frames[part], part)
    sums.seal()
    return sums


def totals_of(sums):
    names = ("direct", "slice", "all_rows", "projections", "lasting", "band")
    return {
        (name, key): total.astype(float)
        for name in names
        for key, total in getattr(sums, name).totals.items()
    }


def doubled(sums):
    for _ in range(DOUBLINGS):
        sums.merge(sums.copy())
    return sums


@pytest.mark.usefixtures("size")
@pytest.mark.parametrize("stored", [False, True])
def test_every_total_gains_what_more_frames_add(stored):
    sums, more = doubled(summed(film())), film()
    sums = Sums.restored(sums.settings, sums.state()) if stored else sums
    assert sums.frames > 10**9
    before, expected = totals_of(sums), totals_of(summed(more))
    for name, total in totals_of(summed(more, sums)).items():
        assert_close(total - before[name], expected[name], 1e-6)


def test_the_cuts_of_large_frames_gain_them_too(monkeypatch):
    monkeypatch.setattr(sizes, "LARGE_PIXELS", 10)
    sums, more = doubled(summed(film())), film()
    sums, cuts = Sums.restored(sums.settings, sums.state()), cuts_for(sums.aim, SHAPE)
    before, expected = (each.projections.read_folds(cuts).totals for each in (sums, summed(more)))
    for total, earlier, gained in zip(
        summed(more, sums).projections.read_folds(cuts).totals, before, expected, strict=True
    ):
        assert_close(total - earlier, gained, 1e-6)


@pytest.mark.usefixtures("size")
def test_so_many_frames_read_like_few():
    few = summed(film())
    views = (each.projections.read(FAR).layers for each in (doubled(few.copy()), few))
    for layer, expected in zip(*views, strict=True):
        assert_close(layer[:, :], expected[:, :], 1e-6)


@pytest.mark.usefixtures("size")
def test_a_glimpse_and_a_copy_hold_the_open_run_and_stand_still():
    frames, sums = film(300), Sums(SHAPE, AnalysisSettings())
    sums.add(frames, np.arange(300))
    copies, expected = (sums.glimpse(), sums.copy()), summed(frames).projections.read(FAR).minus[:, :]
    sums.add(film(100), np.arange(300, 400))
    for each in copies:
        assert_close(each.projections.read(FAR).minus[:, :], expected)


def test_the_full_gamma_gains_what_more_frames_add():
    full, more = (FullGamma.beside(Sums(SHAPE, AnalysisSettings())) for _ in range(2))
    full.add(film(), np.arange(FRAMES))
    full.seal()
    before = doubled(full).count * tensor_of(full)
    frames = film()
    for each in (full, more):
        each.add(frames, np.arange(FRAMES))
    assert_close(full.count * tensor_of(full) - before, more.count * tensor_of(more), 1e-8)
