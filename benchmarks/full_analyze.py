"""The whole `analyze --full --out`, from a run folder to a result file: its speed, and its memory.

Baseline B is one float32 matrix product of the same frames. Reading, screening, the sampled transforms, the
fit and the saving make up the difference from `full_kernels`. In optimal mode the byte products cost most,
and Intel's processors gain nothing from Winograd's product, so expect a lower ratio there. With `--avx2`,
every library is limited to the instructions that most lab computers have.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

from benchmarks.machine import run_with_only_avx2
from benchmarks.tools import (
    MODE_FLAGS,
    Row,
    analyze,
    baseline_b_rate,
    beam,
    best_time_s,
    calibration_for,
    peak_memory,
    report,
    scratch_folder,
    write_run,
)
from pairscope.app import api
from pairscope.processing.kernels.vector_kernels import HAS_VECTOR_POPCOUNT, HAS_VNNI

FRAMES, REPEATS = 8192, 16
MOST_BYTES = 3e9
WINDOWED = ["--estimator", "windowed"]


def speed_rows(folder: Path, cases: dict[str, tuple[list[str], float]]) -> list[Row]:
    """Each case has its flags and its target."""
    frames = beam(64, FRAMES)
    short, long = write_run(folder / "short", frames), write_run(folder / "long", frames, REPEATS)
    baseline = baseline_b_rate(frames)
    rows = [Row("64 × 64 baseline B", f"{baseline:,.0f} frames/s")]
    for case, (choices, target) in cases.items():
        flags = ["--full", *choices, "--out", folder / "result.h5", "--overwrite"]
        short_s, long_s = (best_time_s(partial(analyze, run, *flags), 2) for run in (short, long))
        whole, further = FRAMES * REPEATS / long_s, FRAMES * (REPEATS - 1) / (long_s - short_s)
        texts = [f"{rate:,.0f} frames/s, {rate / baseline:.1f} × B" for rate in (whole, further)]
        name, met = f"64 × 64 {case}, {FRAMES * REPEATS:,} frames", whole >= target * baseline
        rows.append(Row(name, texts[0], f"{target} × B" * bool(target), met))
        rows.append(Row("    without the fixed time to start, fit and save", texts[1]))
    return rows


def successive_rows(folder: Path) -> list[Row]:
    targets = {"linear": 1.5, "counting": 5}
    return speed_rows(folder, {mode: (MODE_FLAGS[mode], target) for mode, target in targets.items()})


def windowed_rows(folder: Path) -> list[Row]:
    api.save_calibration(path := folder / "camera.json", calibration_for(64))
    cases: dict[str, tuple[list[str], float]] = {
        "optimal, windowed": (
            ["--mode", "optimal", "--calibration", str(path), *WINDOWED],
            5 if HAS_VNNI else 3,
        ),
        "counting, windowed": ([*MODE_FLAGS["counting"], *WINDOWED], 5 * HAS_VECTOR_POPCOUNT),
    }
    return speed_rows(folder, cases)


def memory_rows(folder: Path) -> list[Row]:
    frames, rows = beam(128, 1024), []
    for mode, repeats in [("linear", 4), ("counting", 4), ("counting", 40)]:
        run = write_run(folder / f"{mode}{repeats}", frames, repeats)
        peak = peak_memory(run, "--full", *MODE_FLAGS[mode], "--out", folder / "result.h5", "--overwrite")
        name = f"128 × 128 {mode}, {repeats * len(frames):,} frames"
        rows.append(Row(name, f"{peak / 1e9:.2f} GB at the peak", "under 3 GB", peak < MOST_BYTES))
    return rows


def main() -> int:
    parts = {"successive": successive_rows, "windowed": windowed_rows, "memory": memory_rows}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"{', '.join(parts)} (default: all)")
    parser.add_argument("--avx2", action="store_true", help="with every library limited to AVX2")
    arguments, rows = parser.parse_args(), []
    if arguments.avx2:
        return run_with_only_avx2("benchmarks.full_analyze", arguments.parts)
    for name in arguments.parts or parts:
        with scratch_folder() as folder:
            rows += parts[name](folder)
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
