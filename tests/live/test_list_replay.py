"""A photon list's replay gives what `analyze` gives, however it is steered."""

import time
from dataclasses import replace

import numpy as np
import pytest

from pairscope.app.api import analyze, open_photons
from pairscope.app.control.session import Session
from pairscope.processing.results import list_start
from pairscope.storage.readers.lists.sliced import SlicedList
from pairscope.storage.selected import PartChoice
from tests.photon_scenes import PhotonScene

SCENE = PhotonScene(shape=(24, 32), narrow=0.8, broad=4.0, seconds=0.1, after_pulses=0.02)


def opened(*columns):
    return open_photons(columns or SCENE.table(), time_unit="ns", sensor_shape=SCENE.shape)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def play(session):
    session.steer_replay(lambda playback: playback.set_speed(True))
    session.start().result()
    return settled(session)


def settled(session):
    wait_for(lambda: session.submit(lambda: not session.running and not session.counts.queued).result())
    return session.result()


def assert_same(replayed, analysed):
    assert analysed.figures.pairs_detected
    ours, theirs = replayed.summary(), analysed.summary()
    assert ours["photon_list"] == pytest.approx(theirs["photon_list"], rel=1e-12)
    numbers = [key for key, value in theirs.items() if isinstance(value, float)]
    assert {key: ours[key] for key in numbers} == pytest.approx(
        {key: theirs[key] for key in numbers}, rel=1e-5
    )
    np.testing.assert_array_equal(replayed.time_histogram, analysed.time_histogram)
    np.testing.assert_allclose(replayed.raw["slice"], analysed.raw["slice"], atol=1e-12)


@pytest.fixture
def replaying():
    with Session() as session:
        yield session


def test_slices_hold_every_photon_once_in_any_order():
    x, y, t = PhotonScene(shape=SCENE.shape, broad=4.0, seconds=1.5).table()
    whole = (photons := opened(x, y, t)).read()
    with SlicedList(photons) as stack:
        numbers = whole.times_ns // stack.slice_ns
        for start, stop in ((0, 700), (700, 701), (2500, len(stack) + 5), (3, 2600)):
            slices = stack.slices(start, stop)
            inside = (numbers >= start) & (numbers < stop)
            assert [len(each.rows) for each in slices] == np.bincount(numbers.astype(int))[
                start:stop
            ].tolist()
            np.testing.assert_array_equal(np.concatenate(slices, axis=1), np.array(whole)[:, inside])
        lit = {*zip(whole.rows[numbers == 9], whole.columns[numbers == 9], strict=True)}
        assert {*map(tuple, np.argwhere(stack.read(9, 10)[0]))} == lit


def test_the_replay_and_its_changes_give_the_numbers_of_analyze(replaying):
    photons, control = opened(), opened(*replace(SCENE, paired=False).table(1))
    replaying.replay(SlicedList(photons)).result()
    assert_same(play(replaying), analyze(photons))
    counts = replaying.counts
    assert (counts.processed + counts.rejected, counts.acquired, counts.lost) == (
        len(photons),
        len(photons),
        0,
    )
    mask = np.zeros(SCENE.shape, bool)
    mask[10, 12:14] = True
    replaying.configure(window_ns=9.0, crosstalk_px=3.0, mask=mask).result()
    replaying.use_control_list(control).result()
    settled(replaying)
    replaying.configure(pixel_size_um=55.0).result()
    assert replaying.counts.acquired == len(photons)
    expected = analyze(photons, window_ns=9, crosstalk_px=3, mask=mask, pixel_size_um=55, control=control)
    assert_same(replaying.result(), expected)


@pytest.mark.slow
def test_seeking_sums_no_photon_twice(replaying):
    replaying.replay(stack := SlicedList(photons := opened())).result()
    replaying.seek(half := len(stack) // 2).result()
    play(replaying)
    assert replaying.counts.acquired == np.sum(photons.read().times_ns >= half * stack.slice_ns)
    result = play(replaying)
    assert (replaying.counts.acquired, replaying.counts.lost) == (len(photons), 0)
    assert result.summary()["photon_list"]["duration_s"] == pytest.approx(photons.duration_s, rel=0.01)


@pytest.mark.slow
def test_pairs_that_show_late_are_summed_again_as_analyze_does(replaying, monkeypatch):
    monkeypatch.setattr(list_start, "FIRST_PHOTONS", 2000)
    early, late = replace(SCENE, paired=False, seconds=0.03).table(), SCENE.table()
    photons = opened(*np.concatenate([early, np.add(late, [[0], [0], [3e7]])], axis=1))
    replaying.replay(SlicedList(photons)).result()
    play(replaying)
    wait_for(lambda: (fitted := replaying.status.fitted) and fitted.sums.aim.width_px)
    assert_same(result := settled(replaying), analyze(photons))
    assert result.summary()["coincidence_width_ns"] == pytest.approx(SCENE.time_width_ns, rel=0.1)


@pytest.mark.slow
def test_a_crop_and_a_binning_are_those_of_analyze_and_of_the_photons(replaying):
    x, y, t = SCENE.table()
    replaying.replay(
        SlicedList(photons := opened()), PartChoice((2, 4, 20, 25), 2), pixel_size_um=10
    ).result()
    analysed = analyze(photons, crop=(2, 4, 20, 25), binning=2, pixel_size_um=10)
    assert_same(play(replaying), analysed)
    inside = (y >= 1.5) & (y < 21.5) & (x >= 3.5) & (x < 27.5)
    by_hand = ((x[inside] - 3.5) // 2, (y[inside] - 1.5) // 2, t[inside])
    expected = analyze(by_hand, time_unit="ns", sensor_shape=(10, 12), pixel_size_um=20)
    np.testing.assert_array_equal(analysed.direct, expected.direct)
    assert analysed.figures.sigma_plus_um.value == pytest.approx(expected.figures.sigma_plus_um.value)
    assert analysed.summary()["centre_in_input_px"] == pytest.approx(SCENE.beam_centre, abs=0.1)
