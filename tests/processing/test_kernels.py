"""The hand-written routines against their plain twin, and the setting that chooses."""

import json
from contextlib import closing

import h5py
import numpy as np
import pytest

from pairscope.app import api
from pairscope.app.cli.main import main
from pairscope.app.live.full.beside_sums import FullWish
from pairscope.app.live.live_sums import LiveSums
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.full.update import Update
from pairscope.processing.accumulators.projection_views import ProjectionViews
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.alignment.memory import ShortMemory
from pairscope.processing.alignment.tracker import Tracker
from pairscope.processing.common import sizes
from pairscope.processing.common.geometry import FAR, NEAR
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.kernels import (
    band_rows,
    packed_products,
    row_products,
    spectra,
    strip_products,
    strips,
    vector_kernels,
)
from pairscope.processing.kernels.interface import COMPILED, KERNELS, SCIPY
from pairscope.processing.kernels.triangle import Triangle
from pairscope.processing.results.decisions import Choices
from tests import brute_force, scenes
from tests.batch.recordings import assert_same_result
from tests.brute_force import ESTIMATORS, assert_close

RANDOM = np.random.default_rng()
SHAPES = [(2, 2), (5, 8), (37, 45), (20, 131)]


def noise(*shape):
    return RANDOM.standard_normal(shape, np.float32)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_both_add_the_same_spectra(shape, plain, dtype):
    frames, found = noise(5, *shape), []
    for kernels in KERNELS.values():
        totals = spectra.empty_spectra(shape, dtype, plain=plain).values()
        for part in (frames[:2], frames[2:]):
            kernels.add_spectra(part, *totals)
        found.append([spectra.joined_planes(total, shape, dtype) for total in totals])
    for compiled, twin in zip(*found, strict=True):
        assert_close(compiled, twin, 1e-5)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("planes", [range(2, 4), range(10, 11)])
def test_both_invert_columns_alike(shape, planes):
    totals, rows = noise(*spectra.empty_spectra(shape, float)["planes"].shape), np.array([-1, 0, 2])
    assert_close(*(each.invert_columns(totals, planes, rows, 0.3) for each in KERNELS.values()), 1e-5)


@pytest.mark.parametrize("units", [None, np.array([0.5, 2.0, 1.0])])
def test_both_add_the_same_row_products(units):
    frames = np.rint(20 * noise(3, 263, 70)) * np.float32([0.5, 2, 1])[:, None, None]
    totals, rows = np.ones((2, 70, 70)), (np.arange(131), np.arange(262, 131, -1))
    for kernels, total in zip(KERNELS.values(), totals, strict=True):
        kernels.add_row_products(frames, units, rows, total)
    assert_close(*totals, 1e-5)


def test_both_add_the_same_band():
    frames, partners, totals = noise(3, 9, 21), noise(10, 3, 48), np.ones((2, 6, 4, 5, 21))
    for kernels, total in zip(KERNELS.values(), totals, strict=True):
        kernels.add_band(frames, 2, partners, total)
    assert_close(*totals, 1e-5)


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.float32, np.float64])
def test_both_add_the_same_triangle(dtype):
    terms, blocks = RANDOM.integers(0, 4000 if dtype == np.int16 else 60, (70, 531)).astype(dtype), []
    for kernels in KERNELS.values():
        Update(triangle := Triangle(531), kernels.products_of(terms, -0.5), kernels).finish(1)
        blocks.append(triangle.block(np.arange(531), np.arange(531)))
    assert np.array_equal(*blocks)


@pytest.mark.parametrize("kernels", KERNELS.values(), ids=KERNELS)
def test_the_views_of_an_image_are_those_of_its_outer_product(kernels):
    image = RANDOM.normal(size=(5, 8))
    views = ProjectionViews.of_image(image, NEAR, kernels)
    for kind in ("sum", "minus"):
        assert_close(
            views.with_all_pairs(kind), brute_force.projection(np.multiply.outer(image, image), kind)
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimator", "plane", "full", "largest"),
    [
        ("successive", "far", True, 10**6),
        ("windowed", "near", True, 100),
        ("covariance", "far", True, 10**6),
        ("successive", "far", False, 100),
    ],
)
def test_both_give_the_same_analysis(estimator, plane, full, largest, monkeypatch):
    monkeypatch.setattr(sizes, "LARGE_PIXELS", largest)
    frames = scenes.film(scenes.pairs(plane, rate=400), 300)
    choices = {"estimator": estimator, "plane": plane, "band": 3, "full": full, "crop": (8, 16, 32, 32)}
    compiled, twin = (api.analyze(frames, kernels=name, **choices) for name in KERNELS)
    assert_same_result(twin, compiled)
    for name in ("sigma_plus_um", "sigma_minus_um", "peak_snr"):
        assert twin.figures.named()[name][:2] == pytest.approx(compiled.figures.named()[name][:2], rel=2e-3)


@pytest.fixture
def forbid_compiled(monkeypatch):
    def refuse(*arguments):
        raise AssertionError("a hand-written routine was called")

    def forbid():
        for module, name in [
            (strip_products, "transform_rows"),
            (strips, "_invert_columns"),
            (band_rows, "_add_rows"),
            (row_products, "_add_whole_products"),
            (packed_products, "_add_layers"),
            (packed_products, "_list_events"),
            (vector_kernels, "pack"),
        ]:
            monkeypatch.setattr(module, name, refuse)

    return forbid


def use_everything(sums, frames):
    (full := FullGamma.beside(sums)).add(*sums.add(frames, np.arange(len(frames))))
    full.merge(full.copy())
    sums.merge(sums.empty_like())
    for each in (sums.copy(), sums.glimpse(), Sums.restored(sums.settings, sums.state(around=sums.aim))):
        assert all(layer[:, :].any() for layer in each.projections.read(FAR).layers)
        assert each.lasting.read("sum", np.s_[:, :]).any()


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("largest", [10, 10**6])
def test_with_scipy_nothing_hand_written_is_called(estimator, largest, forbid_compiled, monkeypatch):
    monkeypatch.setattr(sizes, "LARGE_PIXELS", largest)
    frames = RANDOM.integers(400, 600, (70, 8, 9), np.uint16)
    settings = AnalysisSettings(estimator=estimator, band=2)
    (changed := Sums((8, 9), settings)).add(frames, np.arange(70))
    forbid_compiled()
    twin = settings.changed(kernels="scipy")
    assert changed.change(twin) == ()
    assert changed.band.frames == changed.projections.frames == 70
    use_everything(changed, frames)
    use_everything(Sums((8, 9), twin), frames)
    with pytest.raises(AssertionError, match="hand-written"):
        use_everything(Sums((8, 9), settings), frames)


def test_align_follows_the_setting(forbid_compiled):
    forbid_compiled()
    frames = scenes.film(scenes.pairs(rate=400), 101)
    (memory := ShortMemory(frames.shape[1:], AnalysisSettings(kernels="scipy"), 100)).add(
        frames, np.arange(101)
    )
    assert Tracker(memory).update()


def test_a_live_full_gamma_follows_a_change():
    sums = Sums((8, 9), AnalysisSettings())
    with closing(LiveSums(sums, Choices(AnalysisSettings()), FullWish(), FullGamma.beside(sums))) as live:
        assert live.full.gamma.kernels is COMPILED
        assert live.change(live.choices.changed(kernels="scipy")) == ()
        assert live.full.gamma.kernels is SCIPY


def test_a_result_made_with_one_goes_on_with_the_other(tmp_path):
    first, second = RANDOM.integers(400, 600, (2, 200, 9, 11), np.uint16)
    np.save(tmp_path / "first.npy", first)
    flags = ["--full", "--band", "2", "--rows", "2", "6", "--out", str(path := tmp_path / "first.h5")]
    assert main(["analyze", str(tmp_path / "first.npy"), "--kernels", "scipy", *flags]) == 0
    with h5py.File(path) as file:
        assert json.loads(file.attrs["settings"])["kernels"] == "scipy"
    assert api.analyze(path, second).full.kernels is SCIPY
    expected = api.analyze(first, second, full=True, band=2, rows=(2, 6))
    assert_same_result(api.analyze(path, second, kernels="compiled"), expected)
