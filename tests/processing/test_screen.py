import numpy as np
import pytest

from pairscope.app.api import analyze, simulate
from pairscope.processing.frames.defect_filter import DefectFilter
from pairscope.processing.results.display import robust_levels
from tests import brute_force


@pytest.mark.parametrize(
    "changes",
    [
        {"shape": (3, 3), "pair_rate_hz": 0},
        {"shape": (8, 8)},
        {"shape": (24, 24), "pair_rate_hz": 0},
        {"shape": (24, 24), "sigma_minus_um": 25},
        {"shape": (24, 24), "kind": "spad", "pair_rate_hz": 1e4},
        {"shape": (24, 24), "column_pattern": 10, "pump_noise": 0.2},
    ],
)
def test_a_healthy_sensor_loses_no_pixel_and_hardly_a_frame(changes):
    frames = simulate(5000, seed=0, **changes)
    screen = DefectFilter.learn(frames[:256])
    assert not screen.hot_pixels.any()
    assert screen.struck(frames).sum() <= 2


def test_light_that_grows_is_no_cosmic_ray():
    screen = DefectFilter.learn(simulate(256, seed=0, shape=(24, 24), pair_rate_hz=0))
    assert not screen.struck(simulate(200, seed=0, shape=(24, 24), stray_rate_hz=5e4)).any()


def test_two_focused_beams_are_no_hot_pixels():
    random = np.random.default_rng(0)
    frames, pairs = random.normal(500, 12, (300, 10, 12)), 50 * random.poisson(8, 300)
    frames[:, 2, 3] += pairs
    frames[:, 7, 8] += pairs
    frames[:, 5, 1] += 50 * random.poisson(8, 300)
    screen = DefectFilter.learn(frames)
    assert np.argwhere(screen.hot_pixels).tolist() == [[5, 1]]
    assert not screen.struck(frames).any()


def test_hot_pixels_and_rays_are_left_out_of_c_and_listed():
    frames = simulate(600, seed=0, shape=(10, 12))
    frames[:, 3, 4] += np.random.default_rng(0).poisson(8, 600).astype(np.uint16) * 50
    frames[:, 7, 7] = 65535
    frames[[20, 400], 5, 5:8] = 30_000
    result = analyze(frames)
    assert np.argwhere(result.sums.screen.hot_pixels).tolist() == [[3, 4], [7, 7]]
    assert list(result.sums.rejected) == [20, 400]
    kept = np.delete(np.arange(600), [20, 400])
    assert result.direct == pytest.approx(frames[kept].mean(axis=0))
    frames[:, 3, 4] = 0
    tensor = brute_force.covariance_tensor(frames[kept], kept, "successive")
    brute_force.assert_close(result.raw["sum"], brute_force.projection(tensor, "sum"))
    assert analyze(frames, screen=False).summary()["rejected_frames"] == 0


@pytest.mark.parametrize("peaked", [False, True])
def test_one_outlier_does_not_move_the_colour_levels(peaked):
    image = np.random.default_rng(0).normal(size=(40, 40))
    image[3, 3], image[5, 5] = 1e6, np.nan
    low, high = robust_levels(image, peaked=peaked)
    assert -3 < low < -1.5 < 2 < high < 4.5


def test_a_large_clean_sensor_keeps_every_pixel_and_loses_its_hot_ones():
    light = {"shape": (512, 512), "sigma_minus_um": 2500.0, "pair_rate_hz": 1.5e7}
    assert not DefectFilter.learn(simulate(64, seed=0, **light)).hot_pixels.any()
    assert 16 <= DefectFilter.learn(simulate(64, seed=0, hot_pixels=20, **light)).hot_pixels.sum() <= 20
