"""How often the verdict is wrong, on seeded scenes from a generator that shares no code with the
simulator.

The classical light is speckle, mostly with a mirrored or shifted copy, and lasers. It has 200 to 800 frames
and 0.05 to 1.5 electrons a pixel, on seven calibrated sensors, in every mode. The clean runs are of
double-Gaussian pairs in both planes. Only the preset's runs come from the simulator, with 1,000 darks each.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np

from benchmarks.tools import Row, report
from pairscope.app.api import Calibration, Result, analyze, calibrate, epr, simulate
from tests import scenes

OPTICS = {"magnification": 2.0, "wavelength_nm": 806.0, "focal_length_mm": 100.0}
SENSORS = (
    scenes.emccd(),
    scenes.emccd(smear=0.08),
    scenes.emccd(sharing=0.005, bands=1),
    scenes.intensified,
    scenes.spad(),
    scenes.spad(reach=3, bits=1),
    scenes.photon_number,
)
PRESET_EFFICIENCY = 0.78


@cache
def calibration_of(sensor: int) -> Calibration:
    """The first two have darks alone."""
    flat = scenes.film(scenes.laser(260, 12), 3000, SENSORS[sensor], 20_000 + sensor) if sensor > 1 else None
    return calibrate(scenes.film(scenes.dark, 3000, SENSORS[sensor], 10_000 + sensor), flat=flat)


@cache
def true_near_field() -> Result:
    """So that a certificate hangs on the far field alone."""
    return analyze(scenes.film(scenes.pairs("near"), 3000), plane="near")


def classical_run(seed: int) -> str:
    """Mostly light with a copy of itself where partners would be, since only that can come close."""
    random = np.random.default_rng(seed)
    level, grain = np.exp(random.uniform(np.log([0.05, 0.3]), np.log([1.5, 3])))
    copy = ("mirror", "mirror", "mirror", "mirror", 30, None)[seed % 6]
    more = {
        "memory": random.choice([0, 0, 0, 0.5, 0.9]),
        "contrast": random.choice([1, 1, 0.5]),
        "width": 4 if copy == 30 else random.uniform(6, 20),
    }
    light = scenes.laser(level * 400) if seed % 20 == 19 else scenes.speckle(level, grain, copy, **more)
    sensor = max(int(random.integers(-2, len(SENSORS))), 0)
    mode = str(random.choice(["linear", "linear", "counting", "optimal"])) if sensor < 3 else "linear"
    frames = scenes.film(light, int(random.choice([200, 400, 800])), SENSORS[sensor], seed)
    plane, estimator = (
        "far" if copy == "mirror" else "near",
        str(random.choice(["successive", "covariance", "windowed"])),
    )
    result = analyze(frames, plane=plane, mode=mode, estimator=estimator, calibration=calibration_of(sensor))
    certified = copy == "mirror" and any(
        axis.violated for axis in epr(true_near_field(), result, **OPTICS).values()
    )
    if certified or result.figures.nonclassical:
        print(f"seed {seed}: {result.figures.headline}")
    return "certified" if certified else result.figures.verdict


def clean_run(seed: int) -> list[str]:
    random, plane = np.random.default_rng(seed), ("far", "near")[seed % 2]
    light = scenes.pairs(plane, random.uniform(0.7, 2), random.uniform(9, 25), random.uniform(80, 400))
    mode, estimator = (("linear", "successive"), ("counting", "successive"), ("optimal", "windowed"))[
        seed % 3
    ]
    frames = scenes.film(light, int(random.choice([1000, 2000, 4000])), seed=seed)
    doubts = analyze(
        frames, plane=plane, mode=mode, estimator=estimator, calibration=calibration_of(0)
    ).figures.doubts
    if doubts:
        print(f"seed {seed}: {doubts}")
    return doubts


def preset_run(seed: int) -> tuple[bool, float]:
    """With darks of its own, since their error is part of the figure's. Gives the proof and the pull."""
    darks = calibrate(simulate(1000, seed=30_000 + seed, pair_rate_hz=0))
    figures = analyze(simulate(2000, seed=seed), calibration=darks, rows=(33, 45)).figures
    value, error, _ = figures.noise_reduction
    return bool(figures.nonclassical), (value - 1 + PRESET_EFFICIENCY) / error if value and error else np.inf


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, runs in (("classical", 1000), ("clean", 200), ("preset", 100)):
        parser.add_argument(f"--{name}", type=int, default=runs, metavar="RUNS")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=2)
    arguments, rows = parser.parse_args(), []

    def seeds(runs: int) -> range:
        return range(arguments.first_seed, arguments.first_seed + runs)

    with ProcessPoolExecutor(arguments.processes) as pool:
        if runs := arguments.classical:
            verdicts = Counter(pool.map(classical_run, seeds(runs)))
            wrong = verdicts["nonclassical"] + verdicts["certified"]
            rows.append(
                Row(
                    f"{runs} runs of classical light",
                    str(dict(verdicts)),
                    "none nonclassical or certified",
                    not wrong,
                )
            )
        if runs := arguments.clean:
            doubted = sum(map(bool, pool.map(clean_run, seeds(runs))))
            rows.append(
                Row(f"{runs} clean runs", f"{doubted} with a doubt", "1 % at most", doubted <= runs / 100)
            )
        if runs := arguments.preset:
            proofs, pulls = np.transpose(list(pool.map(preset_run, seeds(runs))))
            covered = float(np.mean(np.abs(pulls) < 1))
            rows.append(
                Row(
                    f"{runs} runs of the preset, 2,000 frames",
                    f"{proofs.sum():.0f} nonclassical",
                    "all",
                    bool(proofs.all()),
                )
            )
            rows.append(
                Row(
                    "its noise reduction within 1σ of 1 − η",
                    f"{covered:.0%}; pulls {pulls.mean():+.2f} ± {pulls.std():.2f}",
                    "60 to 76 %",
                    0.6 <= covered <= 0.76,
                )
            )
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
