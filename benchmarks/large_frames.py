"""512 × 512 and 1024 × 1024: `analyze`, the band's kernel, the result file, and the window for a minute.

The frames are simulated beforehand, into 3 GB of scratch space, since that takes both cores.

Their beam is as bright as the paper's, and fills the sensor. `analyze` takes a minute's worth, and its time
includes the fit and the saving. The window runs in optimal mode with the band, at the iXon's highest rates.
At 1024 × 1024 the transforms and their products take the most time, and the memory's speed bounds them. Two
cores leave little to spare there, so any other load makes the figures older, and can cost frames.
"""

import argparse
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.analyze_speed import baseline_rate
from benchmarks.live import resident_mb, running_window, watch
from benchmarks.tools import Row, analyze, best_time_s, calibration_for, report, scratch_folder
from pairscope.app import api
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import load_preset
from pairscope.processing.accumulators.band import Band
from pairscope.processing.accumulators.band_place import BandPlace
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.sizes import step_length
from pairscope.processing.frames.estimators import Fluctuations
from pairscope.processing.results.decisions import FEWEST_FRAMES_CHOICE
from pairscope.processing.results.result import reconstruct

RADIUS = 4
RATES_HZ = {512: 93, 1024: 26}
"""The iXon's own limits."""
SECONDS, MOST_MB, OLDEST_S = 60, 2000, 3.0
PLAIN_TARGET, BAND_TARGET, KERNEL_TARGET = 25, 15, 15
LARGEST_MB = {512: 100, 1024: 400}
PRESET_MB = 12
PAIR_VIEWS = ("pair_image", "stray_light")
SPAWN = multiprocessing.get_context("spawn")


def shifted_products(frames: Floats) -> None:
    side = frames.shape[1]
    totals = np.zeros((2 * RADIUS + 1, 2 * RADIUS + 1, side, side), np.float32)
    partners = np.pad(frames[:, ::-1, ::-1], [(0, 0), (RADIUS, RADIUS), (RADIUS, RADIUS)])
    for dy, dx in np.ndindex(totals.shape[:2]):
        totals[dy, dx] += (frames * partners[:, dy : dy + side, dx : dx + side]).sum(axis=0)


def kernel_row(side: int) -> Row:
    frames = np.random.default_rng().standard_normal((step_length((side, side)), side, side), np.float32)
    band = Band("successive", (side, side), BandPlace(True, (side - 1, side - 1), RADIUS))
    ours = len(frames) / best_time_s(
        partial(band.add_fluctuations, Fluctuations(frames, np.arange(len(frames)))), 10
    )
    theirs = len(frames) / best_time_s(partial(shifted_products, frames), 2)
    measured = f"{ours:,.0f} frames/s, {ours / theirs:.1f} × NumPy's {theirs:.1f}"
    return Row(
        f"{side}²: the band's kernel, one core",
        measured,
        f"{KERNEL_TARGET} ×",
        ours >= KERNEL_TARGET * theirs,
    )


def light_of(side: int) -> dict[str, Any]:
    """As bright as the paper's beam, and wide enough to fill the frame."""
    scale = side / 256
    return {"shape": (side, side), "sigma_minus_um": 926.12 * scale, "pair_rate_hz": 1.5e6 * scale**2}


def simulate(path: Path, side: int, first: int, stop: int) -> None:
    frames = np.load(path, mmap_mode="r+")
    for start in range(first, stop, 64):
        frames[start : min(start + 64, stop)] = api.simulate(min(64, stop - start), **light_of(side))


def prepare(folder: Path, side: int) -> None:
    count = RATES_HZ[side] * (SECONDS + 2)
    np.lib.format.open_memmap(folder / "frames.npy", "w+", np.uint16, (count, side, side))
    with ProcessPoolExecutor(2, SPAWN) as pool:
        list(pool.map(partial(simulate, folder / "frames.npy", side), (0, count // 2), (count // 2, count)))
    api.save_calibration(folder / "calibration.json", calibration_for(side))


def batch_rows(folder: Path, side: int) -> list[Row]:
    run, out = folder / "frames.npy", folder / "result.h5"
    frames = np.load(run, mmap_mode="r")
    baseline = baseline_rate(frames[: 2**22 // side**2 + 1])
    rows = [Row(f"{side}²: baseline, four fftconvolve a frame", f"{baseline:.2f} frames/s"), kernel_row(side)]
    # These compile the kernels, which a user waits for only once.
    for flags in (
        [],
        ["--mode", "optimal", "--estimator", "windowed", "--calibration", folder / "calibration.json"],
    ):
        analyze(run, "--band", RADIUS, "--frame-range", 0, 24, *flags)
    for flags, target in (([], PLAIN_TARGET), (["--band", RADIUS], BAND_TARGET)):
        rate = len(frames) / best_time_s(partial(analyze, run, *flags, "--out", out, "--overwrite"), 1)
        name, megabytes = f"{side}²: analyze {' '.join(map(str, flags))}".strip(), out.stat().st_size / 1e6
        measured, limit = (
            f"{rate:,.0f} frames/s, {rate / baseline:.1f} ×",
            None if flags else LARGEST_MB[side],
        )
        rows.append(
            Row(f"{name}, {len(frames):,} frames", measured, f"{target} ×", rate >= target * baseline)
        )
        rows.append(
            Row(
                f"{name}: result file",
                f"{megabytes:.0f} MB",
                f"{limit} MB" if limit else "",
                not limit or megabytes < limit,
            )
        )
    return rows


def fit_rows(folder: Path, side: int) -> list[Row]:
    """A live fit, beside the read-out of every view that a saved result takes."""
    calibration, rows = api.load_calibration(folder / "calibration.json"), []
    steady = np.load(folder / "frames.npy", mmap_mode="r")[:96]
    for name, frames in {
        "steady light": steady,
        "a flickering pump": api.simulate(len(steady), pump_noise=0.05, **light_of(side)),
        "read-out bands": steady + np.random.default_rng().integers(0, 14, (len(steady), side, 1), np.uint16),
    }.items():
        sums = api.analyze(frames, calibration=calibration, band=True, **FEWEST_FRAMES_CHOICE).sums
        with threadpool_limits(1):
            live, whole = (
                best_time_s(partial(fit, sums, calibration, shown), 3) for shown in (PAIR_VIEWS, None)
            )
        rows.append(Row(f"{side}²: a live fit, {name}", f"{live:.2f} s; with every view {whole:.2f}"))
    return rows


def fit(sums: Sums, calibration: api.Calibration, shown: tuple[str, ...] | None) -> None:
    reconstruct(sums.glimpse(), None, calibration, shown=shown)


class FileCamera(SimulatedCamera):
    """The simulator's clock and ring, with the file's frames. What the sums cannot take in time is lost."""

    def __init__(self, folder: Path, side: int) -> None:
        super().__init__(load_preset(shape=(side, side), frame_rate_hz=RATES_HZ[side]))
        self._stack = api.open_frames(folder / "frames.npy")

    def _expose(self, first: int, count: int) -> np.ndarray:
        indices = np.arange(first, first + count) % len(self._stack)
        return np.concatenate([self._stack.read(index, index + 1) for index in indices])


def window_rows(folder: Path, side: int, seconds: float = SECONDS) -> list[Row]:
    calibration = api.load_calibration(folder / "calibration.json")
    opener = partial(FileCamera, folder, side)
    with running_window(
        full=True, opener=opener, calibration=calibration, band=True, **FEWEST_FRAMES_CHOICE
    ) as window:
        window.views.setCurrentWidget(window.pairs)
        session, ages, firsts = window.bench.session, [], []

        def look() -> float:
            if (result := window.bench.result) and result.figures.pairs_detected:
                firsts.append(time.monotonic())
                ages.append((session.counts.acquired - result.sums.frames) / RATES_HZ[side])
            return resident_mb()

        began, began_s = time.monotonic(), time.process_time()
        peak_mb = max(mb for _, mb in watch(seconds, look, every_ms=50))
        cores, counts, result = (time.process_time() - began_s) / seconds, session.counts, window.bench.result
    name, oldest = f"{side}², {RATES_HZ[side]} /s:", max(ages, default=np.inf)
    whole = not counts.lost and result is not None and result.sums.band.frames >= result.sums.frames
    return [
        Row(f"{name} frames", f"{counts.acquired:,}, {counts.lost} lost", "none lost", whole),
        Row(f"{name} peak memory", f"{peak_mb:,.0f} MB", f"{MOST_MB} MB", peak_mb < MOST_MB),
        Row(
            f"{name} age of the figures",
            f"{np.median(ages or [np.inf]):.1f} s, at most {oldest:.1f}",
            f"{OLDEST_S} s",
            oldest <= OLDEST_S,
        ),
        Row(
            f"{name} first figures after",
            f"{min(firsts, default=np.inf) - began:.1f} s, on {cores:.2f} cores",
        ),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sides", type=int, nargs="*", default=list(RATES_HZ))
    rows = []
    for side in parser.parse_args().sides:
        with scratch_folder() as folder, ProcessPoolExecutor(1, SPAWN, max_tasks_per_child=1) as pool:
            prepare(folder, side)
            for part in (batch_rows, fit_rows, window_rows):
                rows += pool.submit(part, folder, side).result()
    with scratch_folder() as folder:
        api.save_result(api.analyze(api.simulate(2000)), folder / "result.h5")
        megabytes = (folder / "result.h5").stat().st_size / 1e6
    return report(
        [
            *rows,
            Row("the preset's result file", f"{megabytes:.1f} MB", f"{PRESET_MB} MB", megabytes < PRESET_MB),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
