"""`pairscope reproduce`, beside the paper's figures.

It simulates the paper's set-up, calibrates on 5,000 darks, and analyses 100,000 lit frames. The paper's σ₊ of
12.06 µm, σ₋ of 926.12 µm and η of 0.44 when counting are the simulator's inputs, so this tests the analysis
and not the paper. In linear mode the true η is 0.78, and a frame has 1,500 pairs.
"""

import argparse
import json
import subprocess
import sys

from benchmarks.tools import Row, report, scratch_folder
from pairscope.processing.common.figure import Figure
from pairscope.processing.results.figures import FIGURES

KEYS = ("sigma_plus_um", "sigma_minus_um", "efficiency", "pairs_per_frame")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", default="100000")
    with scratch_folder() as folder:
        words = ["reproduce", str(folder), "--frames", parser.parse_args().frames, "--json"]
        found = json.loads(subprocess.check_output([sys.executable, "-m", "pairscope", *words]))
    return report(
        [
            Row(f"{mode}: {FIGURES[key].label}", Figure(of[key], of[f"{key}_error"]).text(FIGURES[key].unit))
            for mode, of in found.items()
            for key in KEYS
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
