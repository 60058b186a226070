"""What the certificate gives for states of known entanglement, from frames that share no code with the
simulator.

An EMCCD of 56 × 56 pixels sees 60 pairs a frame with η 0.78, in 100,000 frames of each plane. The deviations
of r₁ ∓ r₂ are 1.2 and 14 pixels. That state holds 5.98 ebits, and this bound cannot pass 3.89 on these
pixels. A scene's number is its pump noise or smear in per cent, and the mixture is separable. A row gives the
mean of the certified ebits, each seed's, and the share of the pairs outside the peak.
"""

import argparse
import logging
import sys

import numpy as np

from benchmarks.tools import Row, report
from pairscope.processing.results.epr import EprReport
from pairscope.processing.results.result import Result
from tests.states import Bench

ANALYSES = {
    "linear": {},
    "counting": {"mode": "counting"},
    "optimal, windowed": {"mode": "optimal", "estimator": "windowed"},
}
SCENES = {
    "clean": Bench(),
    "pump-1": Bench(pump_noise=0.01),
    "pump-3": Bench(pump_noise=0.03),
    "smear-8": Bench(smear=0.08),
    "mixture": Bench(loose=0.5),
}
LEAST_EBITS = 1.5


def reports(bench: Bench, frames: int, seed: int) -> dict[str, EprReport]:
    """One plane's frames at a time, since 100,000 take 0.6 GB."""

    def analysed(plane: str) -> list[Result]:
        film = bench.film(plane, frames, seed)
        return [bench.analyze(film, plane, **settings) for settings in ANALYSES.values()]

    return dict(zip(ANALYSES, map(bench.epr, analysed("near"), analysed("far")), strict=True))


def row(scene: str, analysis: str, runs: list[EprReport]) -> Row:
    bench, found = SCENES[scene], np.array([run.certified_ebits or 0 for run in runs])
    shares = [share.value for run in runs for share in run.outside_share.values() if share.value is not None]
    errors = [run.bound_ebits.error for run in runs if run.bound_ebits.error]
    met = sum(any(axis.violated for axis in run.values()) for run in runs)
    measured = (
        f"{found.mean():.2f} ebits ({' '.join(f'{each:.2f}' for each in found)}); "
        f"error {np.mean(errors or np.nan):.2f}; "
        f"{np.mean(shares):.1%} outside; criterion met in {met}"
    )
    name = f"{scene}, {analysis}"
    if bench.loose:
        return Row(name, measured, "nothing", not (found.any() or met))
    least = LEAST_EBITS * (bench == Bench())
    return Row(
        name, measured, f"{least:g} to {bench.ebits:.2f}", least <= found.mean() <= found.max() <= bench.ebits
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=100_000, help="in each plane")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--scenes", nargs="+", choices=SCENES, default=list(SCENES))
    arguments, rows = parser.parse_args(), []
    logging.getLogger("pairscope").setLevel(logging.ERROR)
    for scene in arguments.scenes:
        runs = [reports(SCENES[scene], arguments.frames, seed) for seed in range(arguments.runs)]
        rows += [row(scene, analysis, [run[analysis] for run in runs]) for analysis in ANALYSES]
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
