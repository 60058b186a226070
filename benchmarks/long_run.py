"""A run of a million frames opens at once, and takes ten times the time of a tenth, in no more memory."""

import sys
from functools import partial
from pathlib import Path

from benchmarks.tools import (
    Row,
    analyze,
    beam,
    best_time_s,
    peak_memory,
    report,
    scratch_folder,
    write_run,
)
from pairscope.app import api

SIDE, FRAMES = 16, 10_000
TIME_RATIOS = (7, 12)
"""About ten: the fit costs both runs the same, and timings scatter."""
MOST_MEMORY_RATIO = 1.1


def open_and_read_the_end(run: Path) -> None:
    with api.open_frames(run) as stack:
        stack.read(len(stack) - 1, len(stack))


def main() -> int:
    frames = beam(SIDE, FRAMES)
    with scratch_folder() as folder:
        short, long = (write_run(folder / str(repeats), frames, repeats) for repeats in (10, 100))
        opening_s = best_time_s(partial(open_and_read_the_end, long), 1)
        analyze(short)
        short_s, long_s = (best_time_s(partial(analyze, run)) for run in (short, long))
        short_bytes, long_bytes = peak_memory(short), peak_memory(long)
    time_ratio, memory_ratio = long_s / short_s, long_bytes / short_bytes
    least, most = TIME_RATIOS
    return report(
        [
            Row(
                f"opening 10⁶ frames of {SIDE} × {SIDE}",
                f"{1e3 * opening_s:.1f} ms",
                "under 1 s",
                opening_s < 1,
            ),
            Row("baseline: analysing 10⁵ frames", f"{short_s:.2f} s, {short_bytes / 1e6:.0f} MB"),
            Row(
                "10⁶ frames, time",
                f"{long_s:.2f} s, {time_ratio:.1f} ×",
                f"{least} to {most} ×",
                least <= time_ratio <= most,
            ),
            Row(
                "10⁶ frames, memory",
                f"{long_bytes / 1e6:.0f} MB, {memory_ratio:.2f} ×",
                f"{MOST_MEMORY_RATIO} × at most",
                memory_ratio <= MOST_MEMORY_RATIO,
            ),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
