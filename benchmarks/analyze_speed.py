"""The whole `analyze` at 128 × 128, with all light views, against four convolutions a frame."""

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
from pairscope.processing.common.arrays import Frames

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
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
