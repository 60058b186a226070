"""A search for the classical light that comes closest to a proof.

It works by differential evolution, on up to 1,500 frames that share no code with the simulator. It varies the
speckle, flashes, shaking and flicker, and blurs, turns, magnifies or dims the copy. It also varies the mask,
the binning and the mode. The camera may have smear, bands, compression, repeated frames, another bias, and a
gain up to 10 % low. The target is what chance allows.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from scipy.special import ndtr

from benchmarks.tools import Row, report
from tests.adversary import search

POPULATION = 25


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--searches", type=int, default=4)
    parser.add_argument("--generations", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=2)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.searches)
    with ProcessPoolExecutor(arguments.processes) as pool:
        searches = list(pool.map(partial(search, POPULATION, arguments.generations), seeds))
    for attempts in searches:
        print(max(attempts, key=lambda each: each.closeness))
    attempts = [each for found in searches for each in found]
    allowed, runs = int(len(attempts) * ndtr(-3)), f"{len(attempts):,} classical runs"
    proved, broken = sum(each.proved for each in attempts), sum(each.closeness > 0 for each in attempts)
    closest = max(each.closeness for each in attempts)
    return report(
        [
            Row(f"{runs}: proved", str(proved), f"{allowed} at most", proved <= allowed),
            Row(
                f"{runs}: past the inequality alone",
                f"{broken}; the closest lacked {-closest:.1%} of margin",
                f"{allowed} at most",
                broken <= allowed,
            ),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
