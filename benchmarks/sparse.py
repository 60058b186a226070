"""Sparse light: one-bit frames of 512 × 512 and a photon list, beside the dense path and plain NumPy.

The frames are read from a raw file of packed bits, and the list from a NumPy file. Each rate is that of the
summing, with reading and every light view, as the time that a longer input adds to a whole analysis. The
rate for each second of processor time does not depend on what else the machine does. Plain NumPy counts only
the coincidences in both projections, with no accidentals, folds or weighted sums.

The first 16,384 frames of a recording cost two or three times as much, since all of them are tested for a
lasting peak. Both inputs are longer than that.
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.tools import Row, analyze, peak_memory, report, scratch_folder
from pairscope.app.system.blas import one_blas_thread
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Frames, Integers
from pairscope.processing.frames.settings import AnalysisSettings
from tests.photon_scenes import PhotonScene
from tests.sparse_scenes import dim_frames

SIDE, MADE_FRAMES = 512, 1000
FRAME_RUNS = ((30, 20_000, 120_000, 100_000), (240, 17_000, 27_000, 10_000))
"""Lit pixels, the frames of the shorter and the longer input, and the frames a second to reach."""
LIST_SCENE = PhotonScene((256, 256), narrow=1.5, broad=40).at_rate(1e7, 2e6)
LIST_TARGET, WINDOW_NS = 1e7, 16.0
RAW = ["--raw-shape", SIDE, SIDE, "--raw-dtype", "bit"]


def timed(work: Callable[[], object]) -> Frames:
    """Seconds on the clock, and of the processor."""
    began = np.array([time.perf_counter(), time.process_time()])
    work()
    return np.array([time.perf_counter(), time.process_time()]) - began


def row(name: str, count: int, unit: str, seconds: Frames, target: float = 0) -> Row:
    rate, per_core = count / seconds
    measured = f"{rate:,.0f} {unit}/s, {per_core:,.0f} for each second of a core"
    return Row(name, measured, f"{target:,.0f} {unit}/s" if target else "", rate >= target)


def add_projections(totals: Integers, y: Integers, x: Integers, first: Integers, second: Integers) -> None:
    side = (totals.shape[1] + 1) // 2
    for total, sign, middle in zip(totals, (1, -1), (0, side - 1), strict=True):
        bins = (y[first] + sign * y[second] + middle) * len(total) + x[first] + sign * x[second] + middle
        np.add.at(total.reshape(-1), bins, 1)


def pair_frames_in_numpy(packed: Frames) -> None:
    totals = np.zeros((2, 2 * SIDE - 1, 2 * SIDE - 1), np.int64)
    for frame in packed:
        y, byte = np.nonzero(frame)
        which, bit = np.nonzero(np.unpackbits(frame[y, byte][:, None], axis=1))
        add_projections(totals, y[which], 8 * byte[which] + bit, *np.triu_indices(len(bit), 1))


def pair_list_in_numpy(table: Frames) -> None:
    totals, step = np.zeros((2, 511, 511), np.int64), 1
    y, x, times_ns = table["y"].astype(int), table["x"].astype(int), table["time_ns"]
    while len(first := np.flatnonzero(times_ns[step:] - times_ns[:-step] <= WINDOW_NS)):
        add_projections(totals, y, x, first, first + step)
        step += 1


def frame_rows(folder: Path, lit: int, short: int, long: int, target: int) -> list[Row]:
    frames, path = dim_frames(MADE_FRAMES, (SIDE, SIDE), lit), folder / "frames.bin"
    packed, name = np.packbits(frames, axis=-1), f"{frames.sum() / len(frames):.0f} lit pixels"
    with path.open("wb") as file:
        for _ in range(long // MADE_FRAMES):
            packed.tofile(file)
    analyze(path, *RAW, "--frame-range", 0, 600)
    seconds = [timed(partial(analyze, path, *RAW, "--frame-range", 0, count)) for count in (short, long)]
    sums = Sums((SIDE, SIDE), AnalysisSettings())
    with one_blas_thread():
        sums.add(frames[:64], np.arange(64))
        dense = timed(partial(sums.add, frames[64:192], np.arange(64, 192)))
    return [
        row(f"{name}: analyze", long - short, "frames", seconds[1] - seconds[0], target),
        row(f"{name}: all of analyze, {long:,} frames", long, "frames", seconds[1]),
        row(f"{name}: dense sums, one thread", 128, "frames", dense),
        row(f"{name}: plain NumPy", len(packed), "frames", timed(partial(pair_frames_in_numpy, packed))),
    ]


def list_rows(folder: Path) -> list[Row]:
    x, y, times_ns = LIST_SCENE.table()
    table = np.rec.fromarrays(
        [np.rint(x), np.rint(y), times_ns], [("x", "u2"), ("y", "u2"), ("time_ns", "f8")]
    )
    paths, longer = [folder / "short.npy", folder / "long.npy"], np.tile(table, 10)
    longer["time_ns"] += np.repeat(np.arange(10), len(table)) * (np.ptp(times_ns) + 100)
    for path, photons in zip(paths, (table, longer), strict=True):
        np.save(path, photons)
    analyze(paths[0])
    seconds = [timed(partial(analyze, path)) for path in paths]
    short, long = (peak_memory(path) / 1e6 for path in paths)
    return [
        row("list: analyze", len(longer) - len(table), "photons", seconds[1] - seconds[0], LIST_TARGET),
        row(f"list: all of analyze, {len(longer):,} photons", len(longer), "photons", seconds[1]),
        row("list: plain NumPy, in memory", len(table), "photons", timed(partial(pair_list_in_numpy, table))),
        Row(
            "list: memory, then ten times as long",
            f"{short:,.0f} MB, {long:,.0f} MB",
            "+5 %",
            long <= 1.05 * short,
        ),
    ]


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("--only", choices=["frames", "list"])
    only, rows = parser.parse_args().only, []
    with scratch_folder() as folder:
        for run in FRAME_RUNS * (only != "list"):
            rows += frame_rows(folder, *run)
        return report(rows + (list_rows(folder) if only != "frames" else []))


if __name__ == "__main__":
    sys.exit(main())
