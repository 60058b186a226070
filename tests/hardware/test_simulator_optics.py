"""The simulator's phase object and pupil against closed forms."""

import numpy as np
import pytest
from scipy.special import j0, j1

from pairscope.hardware.simulator.bench import Bench
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.pupil import aberration, peak_offsets, zernike_modes
from pairscope.hardware.simulator.setup import OPTIONS, load_preset
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.mismatch import IGNORED_OPTIONS
from tests.hardware.test_simulator import NOISELESS

FLAT = (0.0,) * 8


def photons(preset, count, bench=None, **changes):
    """Frames that hold the number of photons in each pixel."""
    setup = load_preset(preset, **NOISELESS, quantum_efficiency=1, **changes)
    camera = SimulatedCamera(setup, seed=0, real_time=False)
    camera.bench = bench or Bench()
    camera.start()
    return camera.read(count, 0).frames.astype(float)


def mode(index, rms_rad):
    return tuple(rms_rad * (np.arange(8) == index))


def strehl(modes_rad, far=True):
    """By the share of the pairs in the peak's very middle."""
    near_centre = [(np.hypot(*peak_offsets(each, far).T) < 0.2).mean() for each in (modes_rad, FLAT)]
    return near_centre[0] / near_centre[1]


@pytest.mark.parametrize("step_deg", [0, 90, 200])
def test_pairs_interfere_with_the_object_s_phase_and_single_photons_do_not(step_deg):
    frames = photons("hologram", 6000, Bench(phase_step_deg=step_deg), sigma_plus_um=0, pair_rate_hz=4e5)
    # With no width, a photon's partner lands exactly opposite.
    seen = frames[:, 1:, 1:]
    shared = ((seen - seen.mean(axis=0)) * (seen - seen.mean(axis=0))[:, ::-1, ::-1]).mean(axis=0)
    rows, columns = (np.indices((31, 31)) - 15) / (128 / 13 / np.sqrt(2))
    inside = (rows > 0.3) & (np.abs(columns + 0.6) < 0.5 * (1.3 - rows) - 0.1)
    outside = (rows > 0.1) & (rows < 1) & (columns > 0.1) & (columns < 1)
    open_beam = 2 * 400 * np.exp(-(rows**2 + columns**2) / 2) / (np.pi * (128 / 13) ** 2)
    for part, phase in ((inside, 1.5), (outside, 0.0)):
        assert seen.mean(axis=0)[part].sum() == pytest.approx(open_beam[part].sum() / 2, rel=0.02)
        expected = (1 + 0.9 * np.cos(phase + np.radians(step_deg))) / 4
        assert shared[part].sum() / open_beam[part].sum() == pytest.approx(expected, abs=0.008)


def test_the_modes_are_orthonormal_on_the_pupil():
    y, x = np.mgrid[-1:1:300j, -1:1:300j]
    modes = zernike_modes(y, x)[:, x**2 + y**2 <= 1]
    assert modes @ modes.T / modes.shape[1] == pytest.approx(np.eye(8), abs=0.01)


@pytest.mark.parametrize("radius", [0.5, 1.22, 2.23, 4.0])
def test_a_perfect_pupil_encircles_airy_s_energy(radius):
    expected = 1 - j0(np.pi * radius) ** 2 - j1(np.pi * radius) ** 2
    assert (np.hypot(*peak_offsets(FLAT, True).T) < radius).mean() == pytest.approx(expected, abs=0.007)


@pytest.mark.parametrize("far", [True, False])
def test_a_pair_feels_defocus_twice(far):
    edge_phase = 2 * 0.4 * np.sqrt(3)
    assert strehl(mode(0, 0.4), far) == pytest.approx((np.sin(edge_phase) / edge_phase) ** 2, abs=0.01)


def test_small_aberrations_follow_marechal_and_odd_ones_cancel_in_the_near_field():
    assert strehl(tuple(aberration(0.2))) == pytest.approx(np.exp(-(0.4**2)), abs=0.01)
    assert strehl(mode(3, 0.2)) == pytest.approx(np.exp(-(0.4**2)), abs=0.01)
    assert strehl(mode(3, 0.6), far=False) == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize("plane", ["far", "near"])
def test_the_frames_show_the_pupil_s_peak_and_the_modulator_undoes_the_aberration(plane):
    def within_the_first_ring(bench):
        changes = {"shape": (48, 48), "sigma_minus_um": 40.0, "airy_um": 52.0, "pair_rate_hz": 1000}
        frames = photons("aberrated", 8000, bench, **changes, plane=plane)
        # A pair that has left the frame counts as outside the ring.
        pairs = [np.argwhere(frame).repeat(frame[frame > 0].astype(int), 0) for frame in frames]
        places = np.array([pair for pair in pairs if len(pair) == 2])
        narrow = places.sum(axis=1) - 48 if plane == "far" else places[:, 0] - places[:, 1]
        return (np.hypot(*narrow.T) < 1.22 * 4).sum() / (8000 * np.exp(-1))

    assert within_the_first_ring(Bench(modes_rad=tuple(-aberration(0.6)))) == pytest.approx(0.838, abs=0.04)
    assert within_the_first_ring(Bench()) < 0.65


def test_no_setting_of_the_light_spoils_a_calibration():
    assert {option.name for option in OPTIONS if option.group == "Light"} <= IGNORED_OPTIONS


@pytest.mark.parametrize(
    ("knobs", "cause"),
    [
        ({"focus": 1}, "no knob 'focus'"),
        ({"defocus_mm": "1"}, "a finite number"),
        ({"phase_step_deg": np.nan}, "a finite number"),
        ({"modes_rad": [0, 1]}, "8 finite numbers"),
        ({"pump_power": -1}, "from 0 to 8"),
    ],
)
def test_a_position_that_no_knob_has_is_refused(knobs, cause):
    with pytest.raises(InputError, match=cause):
        Bench().turned(**knobs)
