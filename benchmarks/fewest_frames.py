"""The frames that optimal mode with windows needs for an SNR, against linear mode with successive frames.

Both analyse the same frames. An SNR is the signal's mean over the runs, divided by the noise pooled over
them. Frames go as its inverse square. Errors are from a jackknife over the runs.

The windows alone save a factor of 1.45, and the rest is the mode's. A run has 1,024 frames of 78 × 130
pixels. One camera is the preset `paper`, and the other is the iXon Ultra 888 of the package `getframes`, each
calibrated from 4,000 of its darks. The bound is the fewest frames that any functions of single pixels could
need for the sum peak, from each pixel's Fisher information. Windows add 3 % to what the table needs.
"""

import argparse
import math
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import getframes
import numpy as np
from getframes import noise
from scipy import stats

from benchmarks.tools import Row, report
from pairscope.app import api
from pairscope.processing.common.arrays import Floats, Frames
from pairscope.processing.detector.curve import optimal_steps
from pairscope.processing.planning.beam import Beam, pixel_shares

BEAM = Beam((78, 130), 13.0, 12.06, 926.12, 1500, 0.78)
CENTRE, ROWS = np.array([39, 65]), (33, 45)
LIGHTS = {"a sixth of the light": (1 / 6, 4.5), "the preset": (1, 2.5), "six times the light": (6, 2.0)}
FRAMES, DARK_FRAMES, DARK_SEED = 1024, 4000, 10**6
CHOICES = ({}, {"mode": "optimal", "estimator": "windowed"})

Source = Callable[[int, float, int], Frames]
"""Frames, given their number, the light against the preset's, and a seed."""


def from_simulator(frames: int, light: float, seed: int) -> Frames:
    return api.simulate(frames, seed=seed, pair_rate_hz=light * BEAM.pairs_per_frame * 1e3)


def from_getframes(frames: int, light: float, seed: int) -> Frames:
    """The same beam, drawn here, on that package's own model of the camera."""
    config = replace(getframes.load_preset("andor_ixon_ultra_888"), resolution=BEAM.shape)
    random, stack = np.random.default_rng(seed), np.empty((frames, *BEAM.shape), np.uint16)
    widths = np.array([BEAM.sigma_plus_um, BEAM.sigma_minus_um]) / (math.sqrt(2) * BEAM.pixel_size_um)
    for frame in stack:
        pairs = random.poisson(light * BEAM.pairs_per_frame)
        middle, half = random.normal(0, widths[:, None, None], (2, pairs, 2))
        photons = np.rint(CENTRE + np.concatenate([middle + half, middle - half])).astype(int)
        seen = ((photons >= 0) & (photons < BEAM.shape)).all(axis=1)
        seen &= random.random(len(photons)) < BEAM.quantum_efficiency
        electrons = random.poisson(config.clock_induced_charge_e, BEAM.shape).astype(float)
        np.add.at(electrons, tuple(photons[seen].T), 1)
        frame[:] = noise.digitize(noise.apply_em_gain(electrons, config.em_gain, random), config, random)
    return stack


def one_run(source: Source, light: float, calibration: api.Calibration, seed: int) -> Floats:
    """[choice, view, (signal, noise²)]. The views are the sum peak, the all-rows ridge and σ₊."""
    frames, (x1, x2) = source(FRAMES, light, seed), np.indices((BEAM.shape[1],) * 2)
    off_ridge = np.where(x1 < x2, np.abs(x1 + x2 - 2 * CENTRE[1]), -1)
    dy, dx = np.indices(2 * np.array(BEAM.shape) - 1) - 2 * CENTRE[:, None, None]
    # Fitting the peak's known shape gives its height more precisely than the central bin does.
    shape = np.exp(-(dy**2 + dx**2) / (4 * (BEAM.sigma_plus_um / BEAM.pixel_size_um) ** 2 + 1 / 3))
    ring, found = (np.hypot(dy, dx) > 7) & (np.hypot(dy, dx) < 30), []
    for choices in CHOICES:
        result = api.analyze(frames, calibration=calibration, rows=ROWS, **choices)
        peak, ridge, width = result.raw["sum"], result.raw["all_rows"], result.figures.sigma_plus_um
        found.append(
            [
                (np.sum(peak * shape) / np.sum(shape**2), np.mean(peak[ring] ** 2)),
                (ridge[off_ridge == 0].mean(), np.mean(ridge[(off_ridge > 6) & (off_ridge < 27)] ** 2)),
                (1, (width.error or math.nan) ** 2),
            ]
        )
    return np.array(found)


def savings(runs: Floats) -> Floats:
    """For each view, the first choice's frames over the second's."""
    signal, variance = np.moveaxis(runs.mean(axis=0), -1, 0)
    baseline, ours = variance / signal**2
    return baseline / ours


def beyond_the_bound(calibration: api.Calibration, light: float) -> float:
    """The frames that one table needs for the peak, over the fewest that functions of single pixels can.

    By Cauchy and Schwarz no such functions give an SNR² above Σ Γᵢⱼ² Iᵢ Iⱼ, where I is the Fisher
    information of a pixel's grey value about its light. Both sides come from the calibration's P(x|k).
    """
    camera, (marginal, mirrored) = calibration.response, pixel_shares(BEAM)
    lights = 2 * BEAM.quantum_efficiency * BEAM.pairs_per_frame * light * marginal[mirrored > 0]
    gamma, electrons = mirrored[mirrored > 0], np.arange(16)
    grey = np.arange(round(camera.bias - 6 * camera.read_noise), camera.bias + 30 * camera.gain)
    given = camera.probabilities(np.append(grey - 0.5, grey[-1] + 0.5), electrons)
    prior = stats.poisson.pmf(electrons, lights[:, None])
    chances, slopes = prior @ given, prior[:, :-1] @ np.diff(given, axis=0)
    information = (slopes**2 / (chances + 1e-12)).sum(axis=1)
    values = np.searchsorted(optimal_steps(camera, np.average(lights, weights=lights)), grey, "right")
    variance = chances @ values**2 - (chances @ values) ** 2
    reached = (gamma @ (slopes @ values) ** 2) ** 2 / (variance**2).sum()
    return float(((gamma * information) ** 2).sum() / reached)


def rows_for(name: str, runs: Floats, target: float) -> list[Row]:
    left_out = np.array([savings(np.delete(runs, run, axis=0)) for run in range(len(runs))])
    (peak, ridge, width), errors = savings(runs), left_out.std(axis=0) * math.sqrt(len(runs) - 1)
    signal, variance = runs.mean(axis=0).transpose(2, 1, 0)
    snr, error_um = signal / np.sqrt(variance), np.sqrt(variance[2])
    texts = [
        f"{saving:.2f} ± {error:.2f} × fewer frames"
        for saving, error in zip((peak, ridge, width), errors, strict=True)
    ]
    return [
        Row(
            f"{name}: sum peak",
            "{}; SNR {:.1f} to {:.1f}".format(texts[0], *snr[0]),
            f"{target} ×",
            peak >= target,
        ),
        Row(
            f"{name}: all-rows slice",
            "{}; SNR {:.2f} to {:.2f}".format(texts[1], *snr[1]),
            f"{target} ×",
            ridge >= target,
        ),
        Row(f"{name}: error of σ₊", "{}; {:.2f} to {:.2f} µm".format(texts[2], *error_um)),
    ]


def main() -> int:
    sources = {"simulator": from_simulator, "getframes": from_getframes}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="*", help=f"{', '.join(sources)} (default: both)")
    parser.add_argument("--runs", type=int, default=12, help=f"of {FRAMES} frames, at each light level")
    parser.add_argument("--workers", type=int, help="processes (default: one a core)")
    arguments, rows = parser.parse_args(), []
    with ProcessPoolExecutor(arguments.workers) as pool:
        for source in arguments.sources or sources:
            calibration = api.calibrate(sources[source](DARK_FRAMES, 0, DARK_SEED))
            for name, (light, target) in LIGHTS.items():
                runs = pool.map(partial(one_run, sources[source], light, calibration), range(arguments.runs))
                rows += rows_for(f"{source}, {name}", np.array(list(runs)), target)
                excess = beyond_the_bound(calibration, light)
                rows.append(Row(f"{source}, {name}: bound", f"the table needs {excess:.2f} × its frames"))
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
