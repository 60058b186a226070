"""The proof's sums and its shot noise, against brute force."""

import numpy as np
import pytest

from pairscope.processing.accumulators.grey_cells import GreyCells
from pairscope.processing.accumulators.tile_histograms import EDGES
from pairscope.processing.common.cell_grid import CellGrid
from pairscope.processing.correlations.spreading import spreading_loss
from pairscope.processing.frames.defect_filter import DefectFilter

SHAPE = (13, 19)
RANDOM = np.random.default_rng(0)
MASK = RANDOM.random(SHAPE) < 0.1
FRAMES = RANDOM.integers(400, 900, (300, *SHAPE)).astype(np.uint16)
NUMBERS = np.flatnonzero(RANDOM.random(400) < 0.9)[:300]
SCREEN = DefectFilter.open(SHAPE).with_hot_pixels(MASK)


def summed(frames, cuts=()):
    cells = GreyCells(SHAPE)
    for part in np.split(np.arange(len(frames)), cuts):
        cells.add(frames[part], NUMBERS[part], SCREEN)
    return cells


@pytest.mark.parametrize("dtype", [np.uint16, np.int32, np.float32, np.float64])
def test_a_run_gives_its_scatter_about_its_own_mean_and_the_light_of_all_its_frames_but_one(dtype):
    cells = summed(FRAMES.astype(dtype), [3, 4, 101])
    images = np.array([cells.grid.totals(frame * ~MASK) for frame in FRAMES])
    spectra, light = np.zeros_like(cells.totals["spectra"]), np.zeros_like(cells.totals["cells"])
    for run in np.unique(NUMBERS // 8):
        own = images[run == NUMBERS // 8]
        waves = np.fft.rfft2(own - own.mean(axis=0))
        spectra[run % 32] += np.sum([abs(waves) ** 2, (waves**2).real, (waves**2).imag], axis=1)
        light[run % 32] += (len(own) - 1) * own.mean(axis=0)
    np.testing.assert_allclose(cells.totals["spectra"], spectra, atol=1e-5 * spectra.max())
    np.testing.assert_allclose(cells.totals["cells"], light)
    np.testing.assert_allclose(cells.mean(), FRAMES.mean(axis=0))


def test_parts_merge_to_the_whole_and_come_back_from_their_state():
    whole, first, second, restored = summed(FRAMES), summed(FRAMES[:101]), GreyCells(SHAPE), GreyCells(SHAPE)
    second.follow(FRAMES[94:101], NUMBERS[94:101], SCREEN)
    second.add(FRAMES[101:], NUMBERS[101:], SCREEN)
    first.merge(second)
    restored.restore(first.state())
    for name, total in whole.totals.items():
        np.testing.assert_allclose(restored.totals[name], total, atol=1e-6 * total.max())
    np.testing.assert_array_equal(restored.tiles.totals["counts"], whole.tiles.totals["counts"])


def test_the_tiles_count_every_other_row_of_each_frame():
    rows = [
        frame[number % 2 :: 2][~MASK[number % 2 :: 2]] for frame, number in zip(FRAMES, NUMBERS, strict=True)
    ]
    counts = summed(FRAMES).tiles.totals["counts"]
    np.testing.assert_array_equal(counts.sum(axis=(0, 1)), np.histogram(np.concatenate(rows), EDGES)[0])


def test_the_loss_by_smear_and_blur_is_that_of_every_pair_of_pixels():
    grid, charge = CellGrid.of(SHAPE), 1 + np.random.default_rng(1).random(SHAPE)
    kernel = np.array([[0.01, 0.05, 0.02], [0.1, 1, 0.1], [0.02, 0.05, 0.01]])
    loss = spreading_loss(grid, kernel, kernel.sum(), charge, ~MASK)
    weights, (ky, kx), centre = (
        np.zeros(loss.power.shape),
        2 * np.pi * np.divide((1, 2), grid.shape),
        (2.2, 3.7),
    )
    weights[1, 2] = 1
    y, x = np.indices(grid.shape)
    wave = np.zeros(SHAPE)
    wave[grid.window] = np.kron(
        np.sin(ky * (y - centre[0]) + kx * (x - centre[1])), np.ones((grid.size,) * 2)
    )
    wave, charge = np.pad(wave * ~MASK, 2), np.pad(charge, 2, mode="edge")
    lost = sum(
        (
            kernel[dy + 1, dx + 1]
            * np.maximum(charge, np.roll(charge, (-dy, -dx), (0, 1)))
            * (wave - np.roll(wave, (-dy, -dx), (0, 1))) ** 2
        ).sum()
        / 2
        for dy in (-1, 0, 1)
        for dx in (-1, 0, 1)
    )
    assert loss.variance(weights, np.exp(2j * (ky * centre[0] + kx * centre[1]))) == pytest.approx(lost)
