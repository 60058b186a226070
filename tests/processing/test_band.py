"""The band and its images against brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pairscope.processing.accumulators.band_place import BandPlace
from pairscope.processing.accumulators.full import light_views
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.correlations.band_reading import BandReading, Corrections
from pairscope.processing.frames.settings import AnalysisSettings
from tests import brute_force
from tests.brute_force import assert_close
from tests.processing.test_sums import measurements


def planes_of(band):
    side = band.place.side
    return np.reshape(
        [band.plane(offset) for offset in band.place.offsets()], (side, side, *band.shape)
    ) / max(band.count, 1)


@settings(max_examples=120)
@given(measurements(), st.data(), st.booleans())
def test_the_band_equals_brute_force_up_to_the_edges(measurement, data, merged):
    frames, numbers, parts, (shape, analysis, screen) = measurement
    far = analysis.plane == "far"
    anchor = tuple(
        data.draw(st.integers(0, 2 * side - 2) if far else st.integers(-side, side) | st.just(0))
        for side in shape
    )
    place = BandPlace(far, anchor, data.draw(st.integers(1, max(shape))))
    total = Sums(shape, analysis, screen, place=place)
    for part in parts:
        sums = total.empty_like() if merged else total
        sums.add(frames[part], numbers[part])
        if merged:
            total.merge(sums)
    values = brute_force.table_values(frames, screen.table[1:]) if len(screen.table) else frames
    tensor = brute_force.covariance_tensor(values, numbers, analysis.estimator, analysis.threshold)
    expected, scale = brute_force.band(tensor, analysis.plane, anchor, place.radius), np.abs(tensor).max()
    assert np.abs(planes_of(total.band) - expected).max() <= 1e-4 * scale
    for y, x, value in total.band.around_partner(1, 1):
        assert abs(value - tensor[1, 1, y, x]) <= 1e-4 * scale


@pytest.mark.parametrize(("plane", "anchor"), [("far", (70, 61)), ("near", (0, 0)), ("near", (-9, 20))])
def test_a_frame_of_several_stripes_and_a_band_read_off_the_full_gamma(plane, anchor):
    frames, numbers = np.random.default_rng().integers(0, 99, (20, 70, 50), np.uint16), np.arange(20)
    sums = Sums((70, 50), AnalysisSettings(plane=plane), place=BandPlace(plane == "far", anchor, 2))
    (full := FullGamma.beside(sums)).add(*sums.add(frames, numbers))
    expected = brute_force.band(
        brute_force.covariance_tensor(frames, numbers, "successive"), plane, anchor, 2
    )
    assert_close(planes_of(sums.band), expected)
    summed = sums.band
    light_views.read_band(sums, full)
    assert sums.band is not summed
    assert (sums.band.frames, sums.band.count) == (20, 19)
    assert_close(planes_of(sums.band), expected)


@pytest.mark.parametrize("same_row", [True, False])
@pytest.mark.parametrize(
    ("plane", "anchor"), [("far", (8, 11)), ("far", (5, 14)), ("near", (0, 0)), ("near", (1, 5))]
)
def test_each_pair_is_corrected_masked_and_counted_once(plane, anchor, same_row):
    random, shape, radius = np.random.default_rng(), (9, 12), 2
    frames, numbers = random.normal(size=(30, *shape)), np.arange(30)
    sums = Sums(shape, AnalysisSettings(plane=plane), place=BandPlace(plane == "far", anchor, radius))
    sums.add(frames, numbers)
    scale = random.uniform(1, 2, shape) * (random.random(shape) > 0.1)
    shapes, sensor, weights = random.normal(size=(2, *shape)), random.random((3, 5)), random.random((5, 5))
    weights, sensor = (each + each[::-1, ::-1] for each in (weights, sensor))
    images = (np.float32(each) for each in (scale, 0.3 * shapes, shapes, sensor, np.ones(shape)))
    found = BandReading(sums.band, Corrections(*images, 1.0, same_row, plane == "far")).gather(
        weights, weights, True, True
    )

    tensor = brute_force.covariance_tensor(frames, numbers, "successive") - 0.3 * np.tensordot(
        shapes, shapes, (0, 0)
    )
    y1, x1, y2, x2 = np.indices(tensor.shape)
    dy, dx = y2 - y1, x2 - x1
    tensor -= np.where(
        (abs(dy) <= 1) & (abs(dx) <= 2), sensor[np.clip(dy + 1, 0, 2), np.clip(dx + 2, 0, 4)], 0
    )
    both = np.multiply.outer(scale, scale)
    kept = (both > 0) & (np.hypot(dy, dx) > 1) & ~((dy == 0) & same_row) & ~((dx == 0) & (plane == "far"))
    u, v = (y1 + y2 - anchor[0], x1 + x2 - anchor[1]) if plane == "far" else (dy - anchor[0], dx - anchor[1])
    weight = (
        kept * (np.maximum(abs(u), abs(v)) <= radius) * weights[np.clip(u + 2, 0, 4), np.clip(v + 2, 0, 4)]
    )
    terms = np.stack([weight * tensor * both, weight**2])
    two_beams = plane == "near" and any(anchor)
    assert_close(
        found.at_first + found.at_second, terms.sum(axis=(3, 4)) + two_beams * terms.sum(axis=(1, 2))
    )
    if plane == "near":
        midpoints = [brute_force.projection(term, "sum") / (1 if two_beams else 2) for term in terms]
        assert_close(found.at_midpoint, np.array(midpoints))
