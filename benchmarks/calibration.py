"""How well dark frames give the gain and the read noise, on frames of 48 × 64 pixels.

The defects are 8 % smear, 12 hot pixels, a column pattern of 5 counts, a dozen cosmic rays, and a drift of 8
counts in bias. At an EM gain of 300, one electron gives 1.3 read noises. The last camera is the iXon Ultra
888 of the package `getframes`. Errors are shares of the true value.
"""

import argparse
import sys
from collections.abc import Callable

import numpy as np

from benchmarks.tools import Row, report
from pairscope.processing.common.arrays import Frames
from tests.processing.test_detector_dark import (
    GAIN,
    READ_NOISE,
    calibrate,
    from_getframes,
    simulate,
    with_defects,
)


def row(name: str, darks: Callable[[int], Frames], seeds: int, gain: float, read_noise: float) -> Row:
    found = [calibrate(darks(seed)) for seed in range(seeds)]
    gains = np.array([each.gain for each in found]) / gain - 1
    stated = np.mean([each.gain_error for each in found]) / gain
    noise = max(abs(each.read_noise / read_noise - 1) for each in found)
    return Row(
        f"{name}, {seeds} seeds",
        f"gain {gains.mean():+.1%} ± {gains.std(ddof=1):.1%}, stated error {stated:.1%}, "
        f"worst {np.abs(gains).max():.1%}; worst read noise {noise:.1%}",
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds, paper, outside = parser.parse_args().seeds, (GAIN, READ_NOISE), from_getframes(1)[1]
    low_gain = GAIN * 300 / 978, READ_NOISE
    in_counts = np.array([outside.em_gain, outside.read_noise_e]) / outside.gain_e_per_adu
    return report(
        [
            row("2,000 of the paper's camera", lambda seed: simulate(2000, seed=seed), seeds, *paper),
            row("2,000 with all defects", lambda seed: with_defects(2000, seed), seeds, *paper),
            row("200 with all defects", lambda seed: with_defects(200, seed), 3 * seeds, *paper),
            row(
                "2,000 at EM gain 300", lambda seed: simulate(2000, seed=seed, em_gain=300), seeds, *low_gain
            ),
            row("2,000 from getframes", lambda seed: from_getframes(2000, seed)[0], seeds, *in_counts),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
