"""The simulator of single photons, against closed forms."""

import math

import numpy as np
import pytest

from pairscope.hardware.simulator.sparse_light import frame_blocks, photon_blocks
from pairscope.hardware.simulator.sparse_setup import load_sparse_preset
from pairscope.processing.common.errors import InputError

QUIET = {"dark_rate_hz": 0, "after_pulses": 0, "crosstalk": 0, "pixel_size_um": 1, "jitter_ns": 0}
DARK = QUIET | {"pair_rate_hz": 0, "dark_rate_hz": 1e3 / 256**2}


def photons(seconds, **changes):
    blocks = photon_blocks(load_sparse_preset("timepix", **changes), seconds, seed=0)
    return [*map(np.concatenate, zip(*blocks, strict=True))]


def neighbours(times, within_ns):
    first = np.flatnonzero(np.diff(times) < within_ns)
    return first, first + 1


def assert_count(count, mean):
    assert abs(count - mean) < 4 * math.sqrt(mean)


def assert_deviation(values, deviation):
    assert np.std(values) == pytest.approx(deviation, rel=4 / math.sqrt(2 * len(values)))


@pytest.mark.parametrize(("plus", "minus"), [(1.5, 25), (25, 1.5)])
def test_pairs_have_the_rate_the_widths_and_the_jitter(plus, minus):
    light = {"pair_rate_hz": 20, "quantum_efficiency": 0.5, "sigma_plus_um": plus, "sigma_minus_um": minus}
    rows, columns, times = photons(600, **QUIET | light | {"jitter_ns": 3})
    assert (np.diff(times) >= 0).all()
    one, other = neighbours(times, 30)
    assert_count(len(one), 3000)
    assert_count(len(times) - 2 * len(one), 6000)
    for places in (rows, columns):
        assert_deviation(places[one] + places[other], math.sqrt(2 * plus**2 + 1 / 6))
        assert_deviation(places[one] - places[other], math.sqrt(2 * minus**2 + 1 / 6))
        assert places.mean() == pytest.approx(128, abs=1)
    apart = times[other] - times[one]
    assert_deviation(apart * (-1) ** np.arange(len(apart)), 3 * math.sqrt(2))


def test_unpaired_light_has_only_accidentals_and_a_pulsed_pump_keeps_its_beat():
    light = QUIET | {"sigma_plus_um": 1, "sigma_minus_um": 20, "paired": False}
    *_, times = photons(0.5, **light)
    assert_count(len(times), 2e5)
    assert_count(len(neighbours(times, 10)[0]), 2e5 * 4e5 * 1e-8)
    *_, times = photons(0.01, **light | {"pulse_rate_hz": 8e7})
    np.testing.assert_allclose(times / 12.5, np.round(times / 12.5), atol=1e-6)


def test_dark_counts_cross_talk_and_after_pulses():
    assert_count(len(photons(20, **DARK)[0]), 2e4)
    rows, columns, times = photons(20, **DARK | {"crosstalk": 0.01})
    one, other = neighbours(times, 1e-3)
    assert_count(len(one), 800)
    assert np.mean(abs(rows[one] - rows[other]) + abs(columns[one] - columns[other]) == 1) > 0.97
    rows, _, times = photons(20, **DARK | {"after_pulses": 0.1, "after_pulse_ns": 5, "after_pulse_px": 0})
    one, other = neighbours(times, 60)
    same = rows[one] == rows[other]
    assert_count(same.sum(), 2000)
    assert np.mean((times[other] - times[one])[same]) == pytest.approx(5, abs=4 * 5 / math.sqrt(2000))


@pytest.mark.parametrize("block", [7, 3000])
def test_frames_are_the_list_gathered(block):
    setup = load_sparse_preset("spad512", shape=(24, 32), sigma_minus_um=80, pair_rate_hz=8e6, jitter_ns=500)
    rows, columns, times = map(np.concatenate, zip(*photon_blocks(setup, 0.05, seed=3), strict=True))
    expected = np.zeros((5000, 24, 32), np.uint8)
    expected[(times // 1e4).astype(int), rows, columns] = 1
    np.testing.assert_array_equal(np.concatenate([*frame_blocks(setup, 5000, block, seed=3)]), expected)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"smear": 0.1}, "no setting 'smear'"),
        ({"jitter_ns": -1}, "jitter_ns"),
        ({"shape": (0, 4)}, "two sides"),
    ],
)
def test_bad_settings_are_named(changes, words):
    with pytest.raises(InputError, match=words):
        load_sparse_preset("timepix", **changes)
