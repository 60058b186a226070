"""The peak SNR that `plan` predicts, against simulated frames that are analysed with plain NumPy.

The beam and the camera are the defaults of `plan`, and the threshold is 516. The simulated values pool 10,000
frames, in runs of the stated length. Their optimal mode takes the expected electrons from Bayes' rule.
"""

import sys

from benchmarks.tools import THRESHOLD, Row, report
from pairscope.processing.theory import plan_measurement
from tests.processing.test_detector_plan import CAMERA, PAPER, measured_snr

POOLED_FRAMES = 10_000


def main() -> int:
    rows = []
    for frames in (20, 1000):
        for (mode, estimator), snr in measured_snr(PAPER, frames, THRESHOLD, POOLED_FRAMES // frames).items():
            plan = plan_measurement(PAPER, CAMERA, frames, estimator=estimator, threshold=THRESHOLD)
            measured = f"{getattr(plan, mode).peak_snr:.2f} predicted, {snr:.2f} simulated"
            rows.append(Row(f"{frames:,} frames, {mode}, {estimator}", measured))
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
