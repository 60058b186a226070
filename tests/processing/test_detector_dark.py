"""Dark calibration recovers the sensor, survives its defects and refuses other data."""

import tracemalloc
from dataclasses import replace

import getframes
import numpy as np
import pytest
from getframes import noise as outside

from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.photons import expose
from pairscope.hardware.simulator.setup import load_preset
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.dark import DarkFrames, fit_calibration

SHAPE = (48, 64)
BIAS, READ_NOISE, GAIN = 485.3, 12.2, 978 / 19
HOT = (np.arange(2, 38, 3), np.arange(5, 53, 4))


def simulate(count, *, lit=False, seed=0, shape=SHAPE, binning=1, **changes):
    setup = load_preset(shape=shape, **changes)
    settings = replace(SimulatedCamera(setup).settings, shutter_open=lit, binning=binning)
    return expose(setup, settings, count, np.random.default_rng(seed))


def calibrate(frames, **options):
    darks = DarkFrames(frames.shape[1:])
    darks.add(frames)
    return fit_calibration(darks, **options)


def with_defects(count, seed=0, smear=0.08, shape=SHAPE):
    """Smear moves charge, so it comes before the read noise."""
    random = np.random.default_rng(seed)
    charge = simulate(count, seed=seed + 1000, shape=shape, read_noise=0.0, bias=0.0).astype(np.float32)
    charge[:, *HOT] += random.gamma(random.poisson(np.geomspace(0.2, 30, 12), (count, 12)), GAIN)
    for frame, row, column in random.integers(0, (count, shape[0] - 2, shape[1] - 4), (12, 3)):
        charge[frame, row : row + 2, column : column + 4] += np.exp(random.uniform(5, 10.5, (2, 4)))
    charge = (1 - smear) * charge + smear * np.roll(charge, 1, axis=2)
    columns = random.normal(0, 5, shape[1])
    drift = np.linspace(-8, 8, count)[:, None, None]
    return np.round(charge + random.normal(BIAS, READ_NOISE, charge.shape) + columns - columns.mean() + drift)


def from_getframes(count, seed=0, **changes):
    config = replace(getframes.load_preset("andor_ixon_ultra_888"), resolution=SHAPE, **changes)
    random = np.random.default_rng(seed)
    electrons = random.poisson(config.clock_induced_charge_e, (count, *SHAPE)).astype(float)
    amplified = outside.apply_em_gain(electrons, config.em_gain, random)
    return np.array([outside.digitize(frame, config, random) for frame in amplified]), config


@pytest.fixture(scope="module")
def darks():
    return simulate(2000)


@pytest.fixture(scope="module")
def calibration(darks):
    return calibrate(darks)


def test_recovers_the_papers_camera(calibration, darks):
    assert calibration.bias == pytest.approx(BIAS, abs=0.1)
    assert calibration.read_noise == pytest.approx(READ_NOISE, rel=0.005)
    assert calibration.gain == pytest.approx(GAIN, abs=4 * calibration.gain_error)
    assert calibration.gain_error < 0.0125 * GAIN
    assert calibration.clock_induced_charge == pytest.approx(0.0123, rel=0.15)
    assert calibration.serial_charge == pytest.approx(506 * 3.35e-5, rel=0.5)
    assert calibration.dark_mean == pytest.approx(darks.mean(), abs=0.01)
    assert calibration.dark_deviation == pytest.approx(darks.std(), rel=0.005)
    assert calibration.p10 == pytest.approx(np.mean(darks >= calibration.threshold))
    assert calibration.smear < 0.01
    assert calibration.bias_spread < 0.5
    assert calibration.frames == 2000
    assert not calibration.hot_pixels.any()


def test_curves_lie_on_the_histogram(calibration):
    histogram, curves = calibration.histogram, calibration.response_curves()
    assert curves.shape == (4, len(histogram.grey_values))
    expected = curves[0] * histogram.total
    filled = expected > 20
    assert np.mean((histogram.counts - expected)[filled] ** 2 / expected[filled]) < 1.5
    assert np.all(histogram.grey_values == np.round(histogram.grey_values))


@pytest.mark.parametrize("threshold", [300, 500, 515.2, 516, 517, 600])
def test_false_counts_are_those_of_the_frames(calibration, darks, threshold):
    moved = calibration.with_threshold(threshold)
    assert moved.threshold == threshold
    assert moved.p10 == calibration.false_counts(threshold) == pytest.approx(np.mean(darks >= threshold))


def test_false_counts_keep_falling_beyond_the_data(calibration):
    chances = [calibration.false_counts(threshold) for threshold in range(700, 1500, 10)]
    assert np.all(np.diff(chances) < 0)
    assert calibration.false_counts(1e9) < 1e-12
    with pytest.raises(InputError, match="finite"):
        calibration.with_threshold(float("nan"))


def test_survives_every_defect_at_once():
    frames = with_defects(2000)
    found = calibrate(frames)
    assert found.gain == pytest.approx(GAIN, rel=0.05)
    assert found.read_noise == pytest.approx(READ_NOISE, rel=0.01)
    assert found.bias == pytest.approx(BIAS, abs=0.3)
    assert found.smear == pytest.approx(0.08, abs=0.01)
    assert found.bias_spread == pytest.approx(np.hypot(5, 16 / 12**0.5), rel=0.2)
    assert found.hot_pixels[HOT].all()
    # Smear also lifts the pixel after a bright one.
    assert set(zip(*np.nonzero(found.hot_pixels), strict=True)) <= {
        (row, column + step) for row, column in zip(*HOT, strict=True) for step in (0, 1)
    }
    sound = ~found.hot_pixels
    assert found.p10 == pytest.approx(np.mean(frames[:, sound] >= found.threshold), rel=0.01)
    # One cosmic ray would lift a plain mean by up to 18 counts.
    assert np.abs(found.dark_image - np.median(frames, axis=0))[sound].max() < 4


@pytest.mark.parametrize(
    "changes",
    [
        {"em_gain": 500, "bias": 100.0, "read_noise": 8.0},
        {"electrons_per_count": 2.0, "bias": 3000.0, "clock_induced_charge": 0.004},
        {"electrons_per_count": 100.0, "read_noise": 1.2, "clock_induced_charge": 0.05},
        {"serial_charge": 0.0},
    ],
)
def test_other_cameras(changes):
    setup = load_preset(**changes)
    found = calibrate(simulate(2000, **changes), camera={"settings": {"em_gain": setup.em_gain}})
    assert found.gain == pytest.approx(setup.em_gain / setup.electrons_per_count, rel=0.05)
    assert found.read_noise == pytest.approx(setup.read_noise, rel=0.02)
    assert found.bias == pytest.approx(setup.bias, abs=0.05 * setup.read_noise)
    assert found.register_gain == setup.em_gain


@pytest.mark.parametrize("changes", [{}, {"em_gain": 1000.0, "gain_e_per_adu": 12.0}])
def test_frames_of_an_outside_simulator(changes):
    frames, config = from_getframes(1500, **changes)
    found = calibrate(frames)
    assert found.gain == pytest.approx(config.em_gain / config.gain_e_per_adu, rel=0.05)
    assert found.read_noise == pytest.approx(config.read_noise_e / config.gain_e_per_adu, rel=0.01)


@pytest.mark.parametrize(("scale", "shift", "jitter"), [(0.37, -179, 0), (1e-3, 0, 1), (4, 0, 0)])
def test_rescaled_values(darks, calibration, scale, shift, jitter):
    values = darks + jitter * np.random.default_rng(0).uniform(-0.5, 0.5, darks.shape)
    frames = (values * scale + shift).astype(np.float32)
    found = calibrate(frames)
    assert found.gain == pytest.approx(calibration.gain * scale, rel=0.01)
    assert found.read_noise == pytest.approx(calibration.read_noise * scale, rel=0.01)
    assert found.threshold == pytest.approx(calibration.threshold * scale + shift, abs=2 * scale)
    assert found.p10 == pytest.approx(np.mean(frames >= found.threshold), rel=0.01)


def test_binned_pixels_may_hold_more_charge():
    found = calibrate(simulate(2000, binning=4), camera={"settings": {"binning": 4}})
    assert found.gain == pytest.approx(GAIN, rel=0.05)


def test_spurious_charge_may_rise_along_the_columns():
    strips = [simulate(1500, seed=n, shape=(8, 64), clock_induced_charge=0.005 * (n + 1)) for n in range(6)]
    assert calibrate(np.concatenate(strips, axis=1)).gain == pytest.approx(GAIN, rel=0.05)


def test_a_flash_is_left_out(darks, calibration):
    frames = darks.copy()
    frames[700] = simulate(1, lit=True, stray_rate_hz=5000.0)
    found = calibrate(frames)
    assert found.frames == 1999
    assert found.gain == pytest.approx(calibration.gain, rel=0.002)


def test_blocks_and_early_fits_change_nothing(darks, calibration):
    collected = DarkFrames(SHAPE)
    for block in np.split(darks, [0, 1, 8, 500]):
        if collected.frames == 500:
            fit_calibration(collected)
        collected.add(block)
    found = fit_calibration(collected)
    assert (found.gain, found.bias, found.p10) == (calibration.gain, calibration.bias, calibration.p10)


def test_memory_is_bounded(darks):
    collected = DarkFrames(SHAPE)
    collected.add(darks)
    tracemalloc.start()
    for _ in range(3):
        collected.add(darks)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < darks.nbytes / 4


def gaussian(count=500):
    return np.random.default_rng(0).normal(500, 10, (count, *SHAPE)).round()


def struck_gaussian():
    frames = gaussian()
    frames[::40, 5:7, 10:14] += np.geomspace(60, 9000, 13 * 8).reshape(13, 2, 4)
    return frames


REFUSED = {
    "pairs": (lambda: simulate(300, lit=True), "are lit"),
    "a fifth of the pairs": (lambda: simulate(200, lit=True, shape=(78, 130), pair_rate_hz=3e5), "are lit"),
    "dim beam": (lambda: simulate(500, lit=True, pair_rate_hz=2e4, sigma_minus_um=200.0), "are lit"),
    "spot": (lambda: simulate(300, lit=True, pair_rate_hz=5e4, sigma_minus_um=30.0), "are lit"),
    "1 electron": (lambda: simulate(300, lit=True, stray_rate_hz=1e3), r"\blit"),
    "50 electrons": (lambda: simulate(100, lit=True, stray_rate_hz=5e4), r"\blit"),
    "late shutter": (lambda: np.concatenate([simulate(200, lit=True), simulate(800)]), "part of the time"),
    "SPAD": (lambda: simulate(100, lit=True, kind="spad"), "are lit"),
    "constant": (lambda: np.full((300, *SHAPE), 500), "constant"),
    "repeated": (lambda: np.repeat(simulate(1), 100, axis=0), "99 repeated"),
    "saturated": (lambda: np.full((100, *SHAPE), 65535, np.uint16), "100 at full scale"),
    "half saturated": (lambda: simulate(100, bias=65535.0), "saturated"),
    "cut off": (lambda: simulate(100, bias=0.0), "cut off"),
    "none": (lambda: simulate(0), "too few frames"),
    "three": (lambda: simulate(3), "too few frames"),
    "few electrons": (lambda: simulate(40, clock_induced_charge=0.002), "too few"),
    "tiny": (lambda: simulate(9000, shape=(3, 3)), "too small"),
    "NaN": (lambda: np.where(gaussian(20) > 530, np.nan, 500), "NaN"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refuses_what_is_not_a_dark(name):
    make, cause = REFUSED[name]
    with pytest.raises(InputError, match=cause) as refusal:
        calibrate(make())
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("make", "sensor", "deviation"),
    [
        (gaussian, "linear", 10),
        (struck_gaussian, "linear", 10),
        (lambda: simulate(500, kind="spad", dark_counts=0.01), "counter", 0.0995),
        (lambda: np.random.default_rng(0).poisson(0.5, (300, *SHAPE)) + 200, "counter", 0.707),
        (
            lambda: simulate(1000, blob_px=0.7, electrons_per_count=2.5, clock_induced_charge=0.001),
            "amplified",
            None,
        ),
    ],
)
def test_the_darks_of_other_sensors(make, sensor, deviation):
    found = calibrate(make())
    assert (found.sensor, found.gain) == (sensor, float(sensor == "counter"))
    assert deviation is None or found.dark_deviation == pytest.approx(deviation, rel=0.03)


def test_an_emccd_whose_gain_shows_no_electrons_is_refused():
    with pytest.raises(InputError, match="EM gain is off or too low"):
        calibrate(simulate(500, em_gain=2), camera={"settings": {"em_gain": 2}})


@pytest.mark.parametrize("serial_charge", [5e-4, 3e-3])
def test_a_curved_tail_gives_the_gain_with_an_honest_error(serial_charge):
    found = calibrate(simulate(1500, serial_charge=serial_charge, clock_induced_charge=0.002))
    assert found.gain == pytest.approx(GAIN, abs=2.5 * found.gain_error)
    assert found.gain_error < 0.1 * GAIN


def test_refuses_another_shape():
    with pytest.raises(InputError, match="shape"):
        DarkFrames((8, 8)).add(np.zeros((2, 8, 9)))
