"""The accuracy of calibrated optimal and counting mode with windows, on a sensor with every defect.

The sensor is that of `accuracy`, calibrated from its own darks, which are taken while the drifting gain is
3 % high. A width is the mean of runs of 20,000 frames, against the truth. When counting, the true η is the
quantum efficiency times the chance that one electron is counted. The coverage is the share of 1σ intervals
that hold the truth, on frames of 24 × 24, with one interval for each axis of each run.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.accuracy import BROAD_UM, COVERAGE, DEFECTS, FRAMES, NARROW_UM, Map
from benchmarks.tools import Row, report
from pairscope.app import api
from pairscope.hardware.simulator.setup import load_preset
from pairscope.processing.results.figures import Figures

MODES = ("optimal", "counting")
SMALL_BROAD_UM = 130.0
SMALL = DEFECTS | {
    "shape": (24, 24),
    "sigma_minus_um": SMALL_BROAD_UM,
    "pair_rate_hz": 1.5e6 * (SMALL_BROAD_UM / BROAD_UM) ** 2,
    "hot_pixels": 1,
}
"""The preset's light in the brightest pixel, and about its share of hot pixels."""
DARK_PIXELS, DARK_SEED = 5e7, 10**6
WRONG_GAINS = (0.9, 1.1)
WIDTH_LIMITS = {"narrow σ": 0.01, "broad σ": 0.02}


def calibrated(changes: dict[str, Any]) -> api.Calibration:
    frames = round(DARK_PIXELS / np.prod(load_preset(**changes).shape))
    return api.calibrate(api.simulate(frames, seed=DARK_SEED, **changes | {"pair_rate_hz": 0}))


def figures_of(
    frames: int, changes: dict[str, Any], calibration: api.Calibration, gains: tuple[float, ...], seed: int
) -> dict[tuple[str, float], Figures]:
    """By mode, and by the factor by which the calibration's gain is wrong."""
    stack, found = api.simulate(frames, seed=seed, **changes), {}
    for mode in MODES:
        analyze = partial(api.analyze, mode=mode, estimator="windowed", rows=(8, 16))
        result = analyze(stack, calibration=calibration)
        found[mode, 1.0] = result.figures
        for factor in gains:
            # A wrong gain makes a wrong table, but leaves counts as they are.
            source = stack if len(result.sums.screen.table) else result
            wrong = replace(calibration, gain=factor * calibration.gain)
            found[mode, factor] = analyze(source, calibration=wrong).figures
    return found


def counted_share(threshold: float) -> float:
    """The chance that one electron makes a pixel count, over a run's drifts of gain and bias."""
    setup = load_preset(**DEFECTS)
    darks = api.simulate(
        FRAMES, seed=DARK_SEED, **DEFECTS | {"pair_rate_hz": 0, "shape": (4, 130), "hot_pixels": 0}
    )
    phases = 2 * np.pi * np.arange(FRAMES) / (setup.frame_rate_hz * setup.drift_period_s)
    gains = setup.em_gain / setup.electrons_per_count * (1 + setup.gain_drift * np.sin(0.71 * phases))
    charge = np.random.default_rng(0).exponential((1 - setup.smear) * gains[:, None, None], darks.shape)
    return float(np.mean((darks + charge >= threshold - 0.5)[darks < threshold]))


def widths(each: Map, runs: int = 4) -> list[Row]:
    """The mean of the runs, since one run's broad σ scatters by 0.5 %."""
    calibration, rows = calibrated(DEFECTS), []
    found = list(each(partial(figures_of, FRAMES, DEFECTS, calibration, WRONG_GAINS), range(runs)))
    shares = {"optimal": 1, "counting": counted_share(calibration.threshold)}
    for mode, factor in found[0]:
        name = mode if factor == 1 else f"{mode}, gain × {factor}"
        truths = NARROW_UM, BROAD_UM, load_preset().quantum_efficiency * shares[mode], 1500
        keys = "sigma_plus_um", "sigma_minus_um", "efficiency", "pairs_per_frame"
        limits = WIDTH_LIMITS | {"η": 0.03 * (factor == 1), "m̄": 0}
        for key, truth, (label, limit) in zip(keys, truths, limits.items(), strict=True):
            off = np.array([run[mode, factor].named()[key].value for run in found], float) / truth - 1
            text = f"{off.mean():+.2%} ± {off.std(ddof=1) / np.sqrt(runs):.2%}, from {runs} runs"
            met = not limit or abs(off.mean()) < limit
            rows.append(Row(f"{name}: {label}", text, f"{limit:.0%}" * bool(limit), met))
    return rows


def coverage(each: Map, runs: int = 200, frames: int = 4000) -> list[Row]:
    """Each run gives an interval for either axis."""
    calibration, rows = calibrated(SMALL), []
    found = list(each(partial(figures_of, frames, SMALL, calibration, ()), range(runs)))
    truths = {"sigma_plus_um": NARROW_UM, "sigma_minus_um": SMALL_BROAD_UM, "centre_px": 12}
    for mode in MODES:
        axes = [axis for run in found for axis in (run[mode, 1].y, run[mode, 1].x)]
        for name, truth in truths.items():
            values, errors = np.array([getattr(axis, name)[:2] for axis in axes], float).T
            share, (bias_y, bias_x) = (
                np.mean(abs(values - truth) < errors),
                ((values - truth) / errors.mean()).reshape(-1, 2).mean(axis=0),
            )
            text = f"{share:.1%} ± {np.sqrt(share * (1 - share) / len(axes)):.1%} of {len(axes)}; "
            text += f"bias in y, x {bias_y:+.2f}, {bias_x:+.2f} errors of {errors.mean() / truth:.2%}"
            rows.append(
                Row(
                    f"{frames:,} frames, {mode}: {name}",
                    text,
                    "60 to 76 %",
                    COVERAGE[0] <= share <= COVERAGE[1],
                )
            )
    return rows


def long_coverage(each: Map, runs: int = 100) -> list[Row]:
    return coverage(each, runs, 100_000)


def main() -> int:
    parts: dict[str, Any] = {part.__name__: part for part in (widths, coverage, long_coverage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"{', '.join(parts)} (default: all)")
    parser.add_argument("--runs", type=int, help="in each part (default: 4, 200 and 100)")
    parser.add_argument("--workers", type=int, help="processes (default: one a core)")
    arguments = parser.parse_args()
    runs = [arguments.runs] if arguments.runs else []
    with ProcessPoolExecutor(arguments.workers) as pool:
        return report([row for name in arguments.parts or parts for row in parts[name](pool.map, *runs)])


if __name__ == "__main__":
    sys.exit(main())
