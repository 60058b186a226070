"""The whole `analyze --full --out`, from a run folder to a result file: its speed, and its memory."""

import sys
from functools import partial
from pathlib import Path

from benchmarks.tools import (
    MODE_FLAGS,
    Row,
    analyze,
    baseline_b_rate,
    beam,
    best_time_s,
    peak_memory,
    report,
    scratch_folder,
    write_run,
)

TARGETS = {"linear": 1.5, "counting": 5}
FRAMES, REPEATS = 8192, 16
MOST_BYTES = 3e9


def speed_rows(folder: Path) -> list[Row]:
    frames = beam(64, FRAMES)
    short, long = write_run(folder / "short", frames), write_run(folder / "long", frames, REPEATS)
    baseline = baseline_b_rate(frames)
    rows = [Row("64 × 64 baseline B", f"{baseline:,.0f} frames/s")]
    for mode, target in TARGETS.items():
        flags = ["--full", *MODE_FLAGS[mode], "--out", folder / "result.h5", "--overwrite"]
        analyze(short, *flags)
        rate = FRAMES * REPEATS / best_time_s(partial(analyze, long, *flags), 2)
        name, measured = (
            f"64 × 64 {mode}, {FRAMES * REPEATS:,} frames",
            f"{rate:,.0f} frames/s, {rate / baseline:.1f} × B",
        )
        rows.append(Row(name, measured, f"{target} × B", rate >= target * baseline))
    return rows


def memory_rows(folder: Path) -> list[Row]:
    frames, rows = beam(128, 1024), []
    for mode, repeats in [("linear", 4), ("counting", 4), ("counting", 40)]:
        run = write_run(folder / f"{mode}{repeats}", frames, repeats)
        peak = peak_memory(run, "--full", *MODE_FLAGS[mode], "--out", folder / "result.h5", "--overwrite")
        name = f"128 × 128 {mode}, {repeats * len(frames):,} frames"
        rows.append(Row(name, f"{peak / 1e9:.2f} GB at the peak", "under 3 GB", peak < MOST_BYTES))
    return rows


def main() -> int:
    rows = []
    for measure in (speed_rows, memory_rows):
        with scratch_folder() as folder:
            rows += measure(folder)
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
