"""Replays whose settings change at random moments. Each must end in the numbers of `analyze`."""

import argparse
import sys
import traceback

from benchmarks.tools import Row, report
from tests.live.changing_replay import check_changing_replay


def main() -> int:
    parser = argparse.ArgumentParser(description="Replays whose settings change at random moments")
    parser.add_argument("--seeds", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments, failed = parser.parse_args(), []
    for seed in range(arguments.first, arguments.first + arguments.seeds):
        try:
            check_changing_replay(seed)
        except AssertionError:
            failed.append(seed)
            print(f"seed {seed}: {traceback.format_exc(limit=-2)}", flush=True)
    equal = f"{arguments.seeds - len(failed)} of {arguments.seeds}"
    return report([Row("replays that equal analyze", equal, "all", not failed)])


if __name__ == "__main__":
    sys.exit(main())
