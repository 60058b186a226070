"""The long statistical runs: widths, false claims of pairs, and the coverage of the errors.

They use the preset `paper`, default settings and no calibration. Each width is from 20,000 frames, and its
range is over the seeds. The defects are 8 % smear, 20 % pump drift and pump noise, a dozen cosmic rays, 20
hot pixels, a column pattern, and drifts of gain and bias. A run without pairs has 500 frames, and one for the
coverage 1,500. Without a calibration, σ₋ in counting mode has a bias of about 1 %, which its error leaves out
and which outgrows that error in long runs.
"""

import argparse
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from benchmarks.tools import THRESHOLD, Row, report
from pairscope.app.api import analyze, simulate
from pairscope.processing.results.figures import Figures

MODES = {"linear": {}, "counting": {"mode": "counting", "threshold": THRESHOLD}}
NARROW_UM, BROAD_UM = 12.06, 926.12
FRAMES = 20_000
DEFECTS = {
    "smear": 0.08,
    "pump_drift": 0.2,
    "cosmic_rays": 12 / FRAMES,
    "hot_pixels": 20,
    "column_pattern": 3.0,
    "pump_noise": 0.2,
    "gain_drift": 0.05,
    "bias_drift": 3.0,
}
WITHOUT_PAIRS = {
    "steady classical light": {"paired": False},
    "classical light, 20 % flicker": {"paired": False, "pump_noise": 0.2},
    "dark frames, 8 % smear": {"pair_rate_hz": 0, "smear": 0.08},
}
COVERAGE = (0.60, 0.76)

Map = Callable[..., Any]


def figures_of(
    frames: int, changes: dict[str, Any], planes: tuple[str, ...], seed: int
) -> dict[tuple[str, str], Figures]:
    stack = simulate(frames, seed=seed, **changes)
    return {
        (plane, mode): analyze(stack, plane=plane, rows=(33, 45), **settings).figures
        for plane in planes
        for mode, settings in MODES.items()
    }


def widths(each: Map, seeds: int = 4) -> list[Row]:
    rows = []
    for name, changes, broad_limit in (("preset", {}, 0.08), ("every defect", DEFECTS, 0.10)):
        for plane in ("far", "near"):
            runs = list(each(partial(figures_of, FRAMES, changes | {"plane": plane}, (plane,)), range(seeds)))
            for mode in MODES:
                values = np.array(
                    [
                        [run[plane, mode].sigma_plus_um.value, run[plane, mode].sigma_minus_um.value]
                        for run in runs
                    ],
                    float,
                )
                narrow, broad = (np.sort(values) / (NARROW_UM, BROAD_UM) - 1).T
                text = f"narrow {narrow.min():+.1%} to {narrow.max():+.1%}, "
                text += f"broad {broad.min():+.1%} to {broad.max():+.1%}"
                met = np.abs(narrow).max() < 0.03 and np.abs(broad).max() < broad_limit
                rows.append(
                    Row(f"{name}, {plane}, {mode}, {seeds} runs", text, f"3 %, {broad_limit:.0%}", met)
                )
    return rows


def false_claims(each: Map, seeds: int = 100) -> list[Row]:
    rows = []
    for name, changes in WITHOUT_PAIRS.items():
        runs = list(each(partial(figures_of, 500, changes, ("far", "near")), range(seeds)))
        claims = sum(figures.pairs_detected for run in runs for figures in run.values())
        rows.append(Row(name, f"{claims} claims in {seeds} runs × 2 planes × 2 modes", "none", not claims))
    return rows


def coverage(each: Map, seeds: int = 200) -> list[Row]:
    runs, rows = list(each(partial(figures_of, 1500, {}, ("far",)), range(seeds))), []
    schmidt = ((BROAD_UM / NARROW_UM + NARROW_UM / BROAD_UM) / 2) ** 2
    truths = {
        "sigma_plus_um": NARROW_UM,
        "sigma_minus_um": BROAD_UM,
        "centre_y_px": 39,
        "centre_x_px": 65,
        "schmidt_number": schmidt,
    }
    for mode in MODES:
        for name, truth in truths.items():
            values, errors = np.array([run["far", mode].named()[name][:2] for run in runs], float).T
            share = np.mean(np.abs(values - truth) < errors)
            text = f"{share:.1%} of {seeds}; bias {np.mean(values - truth) / errors.mean():+.2f} errors"
            rows.append(Row(f"{name}, {mode}", text, "60 to 76 %", COVERAGE[0] <= share <= COVERAGE[1]))
        values, errors = np.array([run["far", mode].peak_snr[:2] for run in runs]).T
        rows.append(
            Row(
                f"peak_snr, {mode}",
                f"{values.mean():.1f}; scatter {values.std():.2f}, error {errors.mean():.2f}",
            )
        )
    return rows


def main() -> int:
    parts = {part.__name__: part for part in (widths, false_claims, coverage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"{', '.join(parts)} (default: all)")
    with ProcessPoolExecutor() as pool:
        return report([row for name in parser.parse_args().parts or parts for row in parts[name](pool.map)])


if __name__ == "__main__":
    sys.exit(main())
