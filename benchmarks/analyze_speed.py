"""The whole `analyze` at 128 × 128, with all basic views, against four convolutions a frame.

Start-up is left aside, and the baseline has one core. One padded FFT a frame, and the products of its
spectra, bound the speed.
"""

import itertools
import sys
from functools import partial

import numpy as np
from scipy.signal import fftconvolve

from benchmarks.tools import (
    MODE_FLAGS,
    Row,
    analyze,
    beam,
    best_time_s,
    report,
    scratch_folder,
    write_run,
)
from pairscope.app.system.blas import one_blas_thread
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Frames
from pairscope.processing.common.sizes import step_length
from pairscope.processing.frames.settings import AnalysisSettings

SIDE, FRAMES, REPEATS = 128, 2048, 16
BASELINE_FRAMES = 400
TARGET = 12


def convolve_each(frames: Frames) -> None:
    """Both projections as the paper has them: each frame with itself, less with the next."""
    total, minus = np.zeros((2, 2 * frames.shape[1] - 1, 2 * frames.shape[2] - 1))
    for this, following in itertools.pairwise(frames.astype(np.float64)):
        total += fftconvolve(this, this) - fftconvolve(this, following)
        minus += fftconvolve(this, this[::-1, ::-1]) - fftconvolve(this, following[::-1, ::-1])


def baseline_rate(frames: Frames) -> float:
    frames = frames[: BASELINE_FRAMES + 1]
    return (len(frames) - 1) / best_time_s(partial(convolve_each, frames))


def proof_share(frames: Frames) -> float:
    """Of the time that all the sums take, on one core."""
    sums, numbers = Sums((SIDE, SIDE), AnalysisSettings()), np.arange(len(frames))
    steps = np.split(numbers, len(frames) // step_length(sums.shape))

    def of_proof() -> None:
        for step in steps:
            sums.cells.add(frames[step[0] : step[-1] + 1], step, sums.screen)

    with one_blas_thread():
        return best_time_s(of_proof) / best_time_s(partial(sums.add, frames, numbers))


def main() -> int:
    frames = beam(SIDE, FRAMES)
    baseline = baseline_rate(frames)
    rows = [Row("baseline: four fftconvolve a frame", f"{baseline:,.0f} frames/s")]
    with scratch_folder() as folder:
        short, long = write_run(folder / "short", frames), write_run(folder / "long", frames, REPEATS)
        for mode, flags in MODE_FLAGS.items():
            words = [*flags, "--out", folder / "result.h5", "--overwrite"]
            analyze(short, *words)
            rate = FRAMES * REPEATS / best_time_s(partial(analyze, long, *words), 2)
            measured = f"{rate:,.0f} frames/s, {rate / baseline:.1f} ×"
            name = f"analyze, {mode}, {FRAMES * REPEATS:,} frames"
            rows.append(Row(name, measured, f"{TARGET} ×", rate >= TARGET * baseline))
    share = proof_share(frames)
    return report([*rows, Row("the proof's sums", f"{share:.1%} of the summing", "10 %", share <= 0.1)])


if __name__ == "__main__":
    sys.exit(main())
