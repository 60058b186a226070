"""The marks, the tone's samples, the region and the practice bench."""

from types import SimpleNamespace

import numpy as np
import pytest

from pairscope.app.control.centring import on_sensor, region_about, rows_about
from pairscope.hardware.settings import CameraSettings, Roi
from pairscope.hardware.simulator.bench import KNOBS, Bench, Practice
from pairscope.processing.alignment.gauges import NAMES, gauges_for
from pairscope.processing.alignment.history import History
from pairscope.processing.alignment.sound import Melody, Oscillator
from pairscope.processing.common.figure import Figure
from pairscope.processing.common.geometry import FAR

GAUGES = gauges_for(FAR, True, False)


def fill(history, name, values, gauges=GAUGES):
    """Each reading renews half of the memory."""
    for index, value in enumerate(values, 1):
        figures = dict.fromkeys(NAMES, Figure()) | {name: Figure(value, 0.5)}
        reading = SimpleNamespace(figures=figures, gauges=gauges, frames=100, summed=50 * index, full=True)
        history.add(0.1 * index, reading)
    return history


def test_the_best_is_not_one_lucky_reading():
    history = fill(History(), "width", [20] * 10 + [12] * 10 + [7] + [12] * 10 + [30] * 10)
    assert history.best == {"width": pytest.approx(11)}


def test_sweeping_an_offset_through_zero_is_not_resting_there():
    assert fill(History(), "offset_x", np.arange(-10.0, 11, 2)).best["offset_x"] == pytest.approx(2.4)


def test_the_best_counts_are_those_nearest_the_optimum():
    history = fill(History(), "counts", [0.05] * 6 + [0.14] * 6 + [0.9] * 6)
    assert history.best["counts"] == pytest.approx(0.14)


def test_the_history_keeps_only_the_newest_and_begins_anew_with_other_units():
    history = fill(History(capacity=8), "snr", range(1, 21))
    header, *rows = history.table()
    assert [row[header.index("peak_snr")] for row in rows] == list(range(13, 21))
    strip = history.strips()["snr"]
    assert strip.times[-1] == 1
    assert 0 < strip.values[0] < strip.best < strip.values[-1] < 1
    header, *rows = fill(history, "snr", [5], gauges_for(FAR, False, False)).table()
    assert ("width_px" in header, len(rows), history.best) == (True, 1, {})


@pytest.mark.parametrize(
    ("name", "now", "held", "verdict"),
    [
        ("width", 12, 13, "same"),
        ("width", 12, 16, "better"),
        ("snr", 12, 16, "worse"),
        ("offset_x", -5, 5, "same"),
        ("offset_x", 1, -5, "better"),
        ("snr", None, 16, ""),
    ],
)
def test_a_gain_is_told_from_chance(name, now, held, verdict):
    assert GAUGES[name].verdict(Figure(now, 0.5), Figure(held, 0.5)) == verdict


def test_the_pitch_rises_with_any_improvement():
    melody = Melody()
    assert [melody.pitch_hz(GAUGES["width"], value) for value in (40, 20, None)] == pytest.approx(
        [440, 880, None]
    )
    assert melody.pitch_hz(GAUGES["offset_x"], -8) < melody.pitch_hz(GAUGES["offset_x"], 1)


def test_the_tone_has_its_pitch_and_no_click():
    oscillator = Oscillator(8000, 1)
    pieces = [
        oscillator.samples(*piece) for piece in ((333, 500), (8000, 500), (0, 500), (333, None), (9, None))
    ]
    wave = np.frombuffer(b"".join(pieces), np.int16).astype(float)
    assert np.abs(np.fft.rfft(wave[333:8333])).argmax() == 500
    assert np.abs(np.diff(wave)).max() <= 2 * np.pi * 500 / 8000 * wave.max() + 1
    assert not wave[-9:].any()


@pytest.mark.parametrize(
    ("roi", "binning", "centre", "expected"),
    [
        (Roi(100, 200, 64, 64), 1, (41.5, 21.5), Roi(110, 190, 64, 64)),
        (Roi(100, 200, 64, 64), 2, (20.5, 10.5), Roi(110, 190, 64, 64)),
        (Roi(0, 448, 64, 64), 1, (10.0, 50.0), Roi(0, 485, 21, 27)),
    ],
)
def test_the_region_keeps_its_size_unless_the_sensor_ends(roi, binning, centre, expected):
    settings = CameraSettings(roi, binning=binning)
    point = on_sensor(centre, settings)
    assert region_about(point, settings, (512, 512)) == expected
    centred = CameraSettings(expected, binning=binning)
    assert sum(rows_about(point, centred, FAR)) == centred.frame_shape[0] - 1


def test_misaligning_hides_offsets_that_the_knobs_can_undo():
    practice, random = Practice(), np.random.default_rng(0)
    for _ in range(50):
        practice.misalign((1024, 1024), random)
        assert practice.knobs == Bench() != practice.bench
        assert all(abs(offset) < KNOBS[name].limits[1] for name, offset in practice.hidden.items())
        practice.knobs = Bench(**{name: -offset for name, offset in practice.hidden.items()})
        assert practice.bench == Bench()
