"""The full accumulator against brute force."""

import itertools
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pairscope.processing.accumulators.full import memory
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.full.estimators import FullWindowed, Tally
from pairscope.processing.accumulators.full.update import Update
from pairscope.processing.common.errors import InputError
from pairscope.processing.frames.region import Region
from pairscope.processing.kernels import packed_products as products
from pairscope.processing.kernels import vector_kernels
from pairscope.processing.kernels.triangle import Triangle
from pairscope.storage.results.full_sums import load_full, save_full
from tests import brute_force
from tests.brute_force import ESTIMATORS, assert_close

KINDS = {
    "counts": lambda random, size: (random.random(size) < 0.3).astype(np.uint8),
    "dim counts": lambda random, size: (random.random(size) < 0.002).astype(np.uint8),
    "table values": lambda random, size: random.integers(0, 64, size, np.uint8),
    "bright bytes": lambda random, size: random.integers(120, 256, size, np.uint8),
    "grey": lambda random, size: random.normal(20_000, 12, size).astype(np.uint16),
    "whole floats": lambda random, size: random.normal(-500, 40, size).round().astype(np.float32),
    "all 16 bits": lambda random, size: random.integers(0, 2**16, size, np.uint16),
    "floats": lambda random, size: random.normal(20_000, 0.5, size),
}


def empty(estimator, shape, region=None, hot=None, threads=1):
    hot = np.zeros(shape, bool) if hot is None else hot
    return FullGamma(estimator, hot, region or Region.whole(shape), threads)


def tensor_of(full):
    bins = np.arange(full.region.size)
    return full.block(bins, bins).reshape(full.region.shape * 2)


def assert_matches(full, frames, numbers):
    region, step = full.region, full.region.binning
    inside = (frames.astype(float) * ~full.hot_pixels)[:, *region.window]
    binned = inside.reshape(len(frames), region.shape[0], step, region.shape[1], step).sum(axis=(2, 4))
    expected = brute_force.covariance_tensor(binned, numbers, full.estimator)
    assert_close(tensor_of(full), expected.round(12), 1e-5, floor=1e-6)
    assert_close(full.mean, binned.mean(axis=0), 1e-12)
    assert full.frames == len(frames)


@st.composite
def measurements(draw):
    step = draw(st.sampled_from([1, 1, 2, 3]))
    top, left, rows, columns = (draw(st.integers(*ends)) for ends in [(0, 2), (0, 2), (1, 13), (1, 11)])
    region = Region(top, left, rows * step, columns * step, step)
    shape = (top + region.height + draw(st.integers(0, 1)), left + region.width)
    count, random = draw(st.integers(2, 140)), np.random.default_rng(draw(st.integers(0, 2**32)))
    frames = KINDS[draw(st.sampled_from(list(KINDS)))](random, (count, *shape))
    numbers = brute_force.numbers_with_gaps(random, count, draw(st.sampled_from([0, 0.02, 0.3])))
    cuts = [0, *sorted(draw(st.sets(st.integers(1, count - 1), max_size=5))), count]
    arguments = draw(st.sampled_from(ESTIMATORS)), shape, region, random.random(shape) < 0.05
    return frames, numbers, list(itertools.pairwise(cuts)), arguments


@settings(max_examples=150)
@given(measurements())
def test_equals_brute_force_however_blocks_are_cut(measurement):
    frames, numbers, parts, arguments = measurement
    full = empty(*arguments)
    for start, stop in parts:
        full.add(frames[start:stop], numbers[start:stop])
    assert_matches(full, frames, numbers)


@settings(max_examples=100)
@given(measurements(), st.randoms(), st.booleans())
def test_parts_merge_in_any_order(measurement, shuffler, shared):
    frames, numbers, parts, arguments = measurement
    shuffler.shuffle(parts)
    total = empty(*arguments)
    for start, stop in parts:
        part = total.branch() if shared else empty(*arguments)
        part.follow(frames[:start], numbers[:start])
        part.add(frames[start:stop], numbers[start:stop])
        total.merge(part)
    assert_matches(total, frames, numbers)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("kind", KINDS)
def test_threads_share_a_triangle_of_several_squares(kind, estimator):
    frames, numbers = KINDS[kind](np.random.default_rng(), (201, 31, 35)), np.arange(201)
    total = empty(estimator, (31, 35))

    def work(start):
        branch = total.branch(threads=2)
        branch.follow(frames[:start], numbers[:start])
        branch.add(frames[start : start + 67], numbers[start : start + 67])
        return branch

    with ThreadPoolExecutor(3) as pool:
        branches = list(pool.map(work, (0, 67, 134)))
    for branch in branches:
        total.merge(branch)
    assert_matches(total, frames, numbers)


@pytest.mark.parametrize(
    ("lowest", "highest", "share", "way"),
    [
        (0, 1, 1, products.PackedProducts),
        (-1, 1, 1, products.PackedProducts),
        (0, 63, 1, products.PackedProducts),
        (62, 63, 1, products.PackedProducts),
        (0, 64, 1, products.PackedProducts),
        (0, 127, 1, products.PackedProducts),
        (0, 128, 1, products.PackedProducts),
        (-300, 300, 0.001, products.SparseProducts),
        (-300, 300, 1, products.PackedProducts),
        (-4000, 4000, 1, products.PackedProducts),
    ],
)
def test_integer_kernels_are_exact(lowest, highest, share, way):
    """The last case would overflow 32 bits in one pass."""
    if highest > 1 and share == 1 and not vector_kernels.HAS_SHORTS:
        pytest.skip("this processor multiplies grey values through BLAS")
    random, triangle = np.random.default_rng(), Triangle(531)
    terms = random.integers(lowest, highest + 1, (777, 531), np.int16) * (random.random((777, 531)) < share)
    chosen = products.products_of(terms)
    assert {type(each) for each in chosen} == {way}
    Update(triangle, chosen).finish(1)
    bins = np.arange(531)
    assert np.array_equal(triangle.block(bins, bins), terms.T.astype(float) @ terms)


@pytest.mark.parametrize("features", ["", "+avx2"])
@pytest.mark.slow
def test_kernels_are_exact_on_plainer_processors(features, tmp_path):
    """Bytes that are all near their top are the worst case for the 16-bit sums of AVX2."""
    if features and not vector_kernels.HAS_SHORTS:
        pytest.skip("this processor has no AVX2")
    script = """
import numpy as np
from pairscope.processing.kernels import vector_kernels as kernels
from pairscope.processing.kernels.triangle import Triangle
cases = [(0, 0, 1), (1, -1, 1), (2, -900, 900), (3, 0, 9), (3, 0, 63), (3, 62, 63), (3, 126, 127)]
for method, lowest, highest in cases if kernels.HAS_SHORTS else cases[:2]:
    terms, triangle = np.random.default_rng().integers(lowest, highest + 1, (777, 99), np.int16), Triangle(99)
    kernels.add_squares((kernels.pack(terms, method),), triangle.parts[0], triangle.tiles, triangle.starts)
    print(np.array_equal(triangle.pairs(*np.indices((99, 99))), terms.T.astype(float) @ terms))
"""
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | plain, capture_output=True, text=True
    )
    assert done.stdout.split() == ["True"] * (7 if features else 2), done.stderr


SMALL_BYTES = vector_kernels.CROSSED if vector_kernels.CROSSING_PAYS else vector_kernels.BYTES


@pytest.mark.parametrize(
    ("kind", "methods"),
    [
        ("counts", [vector_kernels.COUNTS, SMALL_BYTES]),
        ("table values", [SMALL_BYTES, vector_kernels.SHORTS]),
    ],
)
def test_windows_take_the_narrowest_products(kind, methods):
    if not vector_kernels.HAS_SHORTS:
        pytest.skip("this processor multiplies grey values through BLAS")
    values = KINDS[kind](np.random.default_rng(), (96, 50))
    chosen, _ = FullWindowed(50).take(values, np.arange(96), Tally(0, 0, np.zeros(50)))
    assert [(each.layer.method, len(each.left)) for each in chosen] == [(methods[0], 96), (methods[1], 3)]


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("kind", ["counts", "grey"])
def test_totals_stay_exact_beyond_a_hundred_million_frames(kind, estimator):
    frames, numbers = KINDS[kind](np.random.default_rng(), (416, 3, 4)), np.arange(416)
    full = empty(estimator, (3, 4))
    full.add(frames, numbers)
    once = full.copy()
    for _ in range(18):
        full.merge(full.copy())
    full.seal()
    full.add(frames, numbers)
    assert full.frames > 10**8
    assert np.array_equal(full.triangle.tiles, once.triangle.tiles * (2**18 + 1))
    repeats = (2**18 + 1) * once.count / full.count
    assert_close(tensor_of(full), tensor_of(once) * repeats, 1e-12)


def test_a_first_frame_far_from_the_rest_costs_no_precision():
    frames, numbers = np.random.default_rng().normal(1e6, 1, (3000, 3, 4)), np.arange(3000)
    frames[0] -= 300
    full = empty("covariance", (3, 4))
    for part in (np.s_[:1], np.s_[1:]):
        full.add(frames[part], numbers[part])
    assert_matches(full, frames, numbers)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("kind", ["counts", "table values", "floats"])
def test_reading_during_a_batch_sees_the_frames_before_it(kind, estimator):
    frames, numbers = KINDS[kind](np.random.default_rng(), (90, 30, 36)), np.arange(90)
    full, seen = empty(estimator, (30, 36)), []
    full.add(frames[:40], numbers[:40])
    before, bins = tensor_of(full), np.arange(30 * 36)

    def read():
        seen.append(full.frames)
        assert_close(tensor_of(full), before, 1e-5)
        assert_close(full.pairs(bins, bins[::-1]), before.reshape(len(bins), -1)[bins, bins[::-1]], 1e-5)

    full.add_batch(full.reduced(frames[40:]), numbers[40:], between=read)
    assert seen == [40] * 6
    assert_matches(full, frames, numbers)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_sealed_recordings_are_not_paired(estimator):
    frames, full = KINDS["grey"](np.random.default_rng(), (20, 4, 5)), empty(estimator, (4, 5))
    full.add(frames[:10], np.arange(10))
    full.seal()
    full.add(frames[10:], np.arange(10, 20))
    assert_matches(full, frames, np.r_[0:10, 11:21])


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_checkpoint_within_a_window_is_whole_and_disturbs_nothing(estimator, tmp_path):
    frames, numbers = KINDS["table values"](np.random.default_rng(), (90, 4, 5)), np.arange(90)
    full = empty(estimator, (4, 5))
    full.add(frames[:45], numbers[:45])
    save_full(full, tmp_path / "full.h5", lambda: None)
    resumed = load_full(tmp_path / "full.h5")
    assert_matches(resumed, frames[:45], numbers[:45])
    for each in (full, resumed):
        each.add(frames[45:], numbers[45:])
    assert_matches(full, frames, numbers)
    assert_matches(resumed, frames, numbers + 32 * (numbers >= 45))


def test_a_region_too_large_is_refused_with_the_largest_that_fits():
    frame = Region.whole((1024, 1024))
    largest = memory.largest_region(frame, 4 * 10**9)
    grown = Region(0, 0, largest.height + 1, largest.width + 1)
    assert memory.memory_needed(largest) <= 4 * 10**9 < memory.memory_needed(grown)
    with pytest.raises(InputError, match=f"largest region that fits is {largest}"):
        memory.check_fits(frame, 4 * 10**9)
    with pytest.raises(InputError, match="needs 4,"):
        empty("successive", (1024, 1024))


@pytest.mark.parametrize(
    "numbers", [(0, 0, 0, 4), (-1, 0, 4, 4), (0, 0, 5, 4, 2), (0, 0, 4.5, 4), (3, 0, 6, 4)]
)
def test_impossible_regions_are_refused(numbers):
    with pytest.raises(InputError, match="region"):
        empty("successive", (8, 8), Region(*numbers))
