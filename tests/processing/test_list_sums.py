"""The sums of a photon list, against every pair of its photons taken one by one."""

import numpy as np
import pytest

from pairscope.processing.accumulators.arrivals import Arrivals
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.pairs.of_lists import ListSums
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.photons import Photons
from pairscope.processing.correlations.time_differences import TimeHistogram
from pairscope.processing.frames.pairing import Pairing, clock_tick, peak_window, sampled_pairs
from pairscope.processing.frames.settings import AnalysisSettings
from tests.photon_scenes import PhotonScene
from tests.sparse_scenes import assert_same_state

SHAPE, PAIRING = (9, 12), Pairing(window_ns=6.0, delay_ns=48.0, peak_ns=6.0, merged_px=1.0)
MASKED, PLACE = (2, 5), (1, 8, 11, 2, 1.0)


def photons_of(count=1500, seed=0):
    random = np.random.default_rng(seed)
    rows, columns = (random.integers(0, side, count, np.int32) for side in SHAPE)
    return Photons(rows, columns, np.sort(random.uniform(0, 8 * count, count)))


def summed(photons, plane="far", cuts=(), pairing=PAIRING):
    sums = Sums(SHAPE, AnalysisSettings(plane=plane, rows=(3, 5), band=2, mask=((*MASKED, 1, 1),)))
    sums.arrivals = Arrivals(pairing, PLACE)
    total = ListSums(sums, FullGamma.beside(sums))
    for part in np.split(np.arange(len(photons.rows)), cuts):
        total.add(Photons(*(each[part] for each in photons)))
        total.read()
    return sums, total.full


def kept_of(photons):
    y, x, t = (each[(photons.rows != MASKED[0]) | (photons.columns != MASKED[1])] for each in photons)
    follows = np.tril((t[:, None] - t <= 6) & (np.hypot(y[:, None] - y, x[:, None] - x) <= 1), -1)
    return (each[~follows.any(axis=1)] for each in (y, x, t))


@pytest.mark.parametrize("plane", ["far", "near"])
def test_every_view_is_that_of_brute_force(plane):
    y, x, t = kept_of(photons := photons_of())
    lags, covariance = np.abs(t[:, None] - t), np.zeros(SHAPE * 2)
    np.add.at(
        covariance, (y[:, None], x[:, None], y, x), ((lags <= 6) - (np.abs(lags - 48) <= 6) / 2) / len(t)
    )
    sums, full = summed(photons, plane, cuts=(0, 1, 2, 2, 700))
    views, (y1, x1, y2, x2) = sums.projections.read(sums.settings.geometry), np.indices(covariance.shape)

    def same(found, wanted):
        np.testing.assert_allclose(found, wanted, atol=1e-6 * np.abs(wanted).max())

    for kind, places in (("sum", (y1 + y2, x1 + x2)), ("minus", (y1 - y2 + 8, x1 - x2 + 11))):
        np.add.at(wanted := np.zeros((17, 23)), places, covariance * ((y1 != y2) | (x1 != x2)))
        same(views.with_all_pairs(kind), wanted)
    same(views.variance, np.einsum("ijij->ij", covariance))
    same(sums.slice.read(), covariance[3, :, 5])
    alike = y1 + y2 == 8 if plane == "far" else y2 - y1 == 2
    same(np.add(*sums.all_rows.read()), (covariance * alike).sum(axis=(0, 2)))
    rows, columns, values = zip(*sums.band.around_partner(3, 4), strict=True)
    assert len(values) == 25
    same(values, covariance[3, 4, rows, columns])
    same(full.block(np.arange(108), np.arange(108)), covariance.reshape(108, 108))
    same(sums.mean(), np.histogram2d(y, x, [np.arange(10), np.arange(13)])[0] / len(t))
    counted = sums.arrivals.summary()
    assert counted["photons"] == len(t)
    assert counted["merged_photons"] > 0 < counted["masked_photons"]
    assert sum(counted[name] for name in ("photons", "merged_photons", "masked_photons")) == 1500


def test_the_histogram_is_that_of_brute_force():
    y, x, t = kept_of(photons := photons_of())
    found = TimeHistogram.of(summed(photons)[0].arrivals)
    edges = np.append(found.time_difference_ns - 0.125, found.time_difference_ns[-1] + 0.125)
    lags, others = t[:, None] - t, ~np.eye(len(t), dtype=bool)
    partners = (np.abs(y[:, None] + y - 8) <= 2) & (np.abs(x[:, None] + x - 11) <= 2)
    partners &= np.hypot(y[:, None] - y, x[:, None] - x) > 1
    for chosen, counted, chance in ((others, *found[1:3]), (partners, *found[3:])):
        np.testing.assert_array_equal(counted, np.histogram(lags[chosen], edges)[0])
        delayed = [np.histogram(lags[chosen] + shift, edges)[0] for shift in (-48, 48)]
        np.testing.assert_array_equal(chance, np.mean(delayed, axis=0))


def test_block_cuts_change_nothing_and_lists_merge():
    whole, other = (summed(photons_of(seed=seed))[0] for seed in (0, 1))
    assert_same_state(summed(photons_of(), cuts=(5, 6, 333, 900))[0].state(), whole.state())
    restored, expected = Sums.restored(whole.settings, whole.state()), whole.slice.totals["products"].copy()
    restored.merge(other)
    assert restored.frames == restored.arrivals.count == whole.frames + other.frames
    np.testing.assert_array_equal(
        restored.slice.totals["products"], expected + other.slice.totals["products"]
    )
    with pytest.raises(InputError, match="paired in different ways"):
        whole.merge(summed(photons_of(), pairing=PAIRING._replace(window_ns=5.0))[0])


@pytest.mark.parametrize(
    ("column", "index", "value", "complaint"),
    [(0, 7, 9, "outside"), (1, 7, -1, "outside"), (2, 7, np.nan, "in order"), (2, 100, 0, "times fall")],
)
def test_photons_that_break_the_contract_are_refused(column, index, value, complaint):
    photons = photons_of()
    photons[column][index] = value
    with pytest.raises(InputError, match=complaint):
        summed(photons, cuts=(100,))


def pairing_of(times_ns):
    earlier, later = sampled_pairs(times_ns, 0, 4000)
    tick_ns = clock_tick(times_ns)
    return Pairing.of(
        times_ns, peak_window(times_ns[later] - times_ns[earlier], 4000, tick_ns), tick_ns, None, 0
    )


@pytest.mark.parametrize("width_ns", [0.1, 4, 100])
@pytest.mark.parametrize("rate_hz", [1e4, 1e7])
def test_the_window_holds_the_peak_and_little_more(width_ns, rate_hz):
    pairing = pairing_of(PhotonScene(time_width_ns=width_ns).at_rate(rate_hz, 6e4).table()[2])
    assert 3 < pairing.window_ns / width_ns < 6.5
    assert (pairing.pulsed, pairing.tick_ns) == (False, 0)


@pytest.mark.parametrize(("period_ns", "rate_hz"), [(12.5, 1e7), (1000.3, 1e5), (1e6, 1e4)])
def test_the_delay_of_pulsed_light_is_a_whole_number_of_periods(period_ns, rate_hz):
    scene = PhotonScene(time_width_ns=1, pulse_period_ns=period_ns).at_rate(rate_hz, 6e4)
    pairing = pairing_of(scene.table()[2])
    assert pairing.pulsed
    assert pairing.delay_ns == pytest.approx(
        max(round(pairing.delay_ns / period_ns), 1) * period_ns, abs=0.25
    )


def test_both_windows_hold_equally_many_of_a_clocks_ticks():
    times_ns = np.round(PhotonScene(paired=False).at_rate(1e7, 6e4).table()[2] // 1.5625 * 1.5625, 3)
    pairing = pairing_of(times_ns)
    assert (pairing.peak_ns, pairing.pulsed) == (0, False)
    in_ticks = np.array([1.5625, pairing.window_ns, pairing.delay_ns, pairing.bin_ns]) / pairing.tick_ns
    np.testing.assert_allclose(in_ticks, [1, 6.5, 52, 1], rtol=1e-4)
