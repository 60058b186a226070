"""The simulator at 128 × 128 on one core, against the same chain in plain numpy."""

import sys

import numpy as np

from benchmarks.tools import Row, beam, best_time_s, report
from pairscope.hardware.simulator.setup import load_preset

SIDE, FRAMES, BASELINE_FRAMES, TARGET = 128, 5000, 500, 2000


def with_numpy() -> None:
    """Without serial charge, which favours it."""
    setup, random = load_preset(), np.random.default_rng()
    scale = np.sqrt(2) * setup.pixel_size_um
    for _ in range(BASELINE_FRAMES):
        pairs = random.poisson(setup.pair_rate_hz * setup.exposure_s)
        middle, half = (
            random.normal(0, sigma / scale, (pairs, 2))
            for sigma in (setup.sigma_plus_um, setup.sigma_minus_um)
        )
        photons = np.concatenate([middle + half, middle - half])[
            random.random(2 * pairs) < setup.quantum_efficiency
        ]
        electrons = np.histogram2d(*photons.T, SIDE, [(-SIDE / 2, SIDE / 2)] * 2)[0]
        electrons += random.poisson(setup.clock_induced_charge, electrons.shape)
        counts = random.gamma(electrons, setup.em_gain / setup.electrons_per_count)
        np.clip(np.rint(random.normal(counts + setup.bias, setup.read_noise)), 0, 65535).astype(np.uint16)


def main() -> int:
    baseline, rate = (
        BASELINE_FRAMES / best_time_s(with_numpy),
        FRAMES / best_time_s(lambda: beam(SIDE, FRAMES)),
    )
    measured = f"{rate:,.0f} frames/s, {rate / baseline:.1f} ×"
    return report(
        [
            Row("baseline: numpy", f"{baseline:,.0f} frames/s"),
            Row("simulator", measured, f"{TARGET:,} /s", rate >= TARGET),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
