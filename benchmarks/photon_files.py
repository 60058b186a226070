"""How fast photon lists are read, beside the format's own library, and whether memory grows with a list.

The lists have a million photons a second, of which 2 % are up to a millisecond out of order. Opening checks
every row once. Reading gives checked and sorted pixels and times. Times are the processor's, on one core,
with the file in the system's cache.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
import pyarrow.parquet

from benchmarks.tools import Row, peak_memory, report, scratch_folder
from pairscope.processing.common.photons import Photons
from pairscope.storage.list_file import write_photons
from pairscope.storage.readers.lists.open import open_list

BLOCK, SIDE, RATE_HZ = 10**5, 256, 1e6
LATE_SHARE, LATE_NS = 0.02, 1e6
BASELINES: dict[str, Callable[[Path], object]] = {
    ".npy": np.load,
    ".h5": lambda path: h5py.File(path)["photons"][:],
    ".parquet": lambda path: pyarrow.parquet.read_table(path, use_threads=False),
    ".csv": lambda path: np.loadtxt(path, delimiter=",", skiprows=2),
}


def write(path: Path, photons: int) -> Path:
    random = np.random.default_rng(0)

    def block(first: int) -> Photons:
        rows, columns = random.integers(0, SIDE, (2, BLOCK), np.int32)
        times_ns = (first + np.sort(random.uniform(0, BLOCK, BLOCK))) * 1e9 / RATE_HZ
        times_ns -= (random.random(BLOCK) < LATE_SHARE) * random.uniform(0, LATE_NS, BLOCK)
        return Photons(rows, columns, times_ns.round(3))

    write_photons(path, map(block, range(0, photons, BLOCK)), {"sensor_shape": f"{SIDE} {SIDE}"})
    return path


def rate(photons: int, work: Callable[[], object]) -> float:
    """The best of three, in the processor's time."""
    times_s = []
    for _ in range(3):
        began_s = time.process_time()
        work()
        times_s.append(time.process_time() - began_s)
    return photons / min(times_s)


def speed(folder: Path, suffix: str) -> Row:
    photons = 10**6 if suffix == ".csv" else 10**7
    opened = open_list(path := write(folder / f"list{suffix}", photons))
    opening, reading, baseline = (
        rate(photons, work) / 1e6
        for work in (lambda: open_list(path), lambda: all(opened.blocks()), lambda: BASELINES[suffix](path))
    )
    path.unlink()
    measured = f"opened at {opening:.3g}, read at {reading:.3g}; loaded whole and unsorted at {baseline:.3g}"
    target = "" if suffix == ".csv" else "10 read"
    return Row(f"{suffix}, million photons/s", measured, target, not target or reading > 10)


def memory(folder: Path) -> Row:
    short, long = (peak_memory(write(folder / f"{size}.npy", size)) / 1e6 for size in (2 * 10**6, 2 * 10**7))
    return Row(
        "analyze, 2 and 20 million photons", f"{short:.0f} and {long:.0f} MB", "+10 %", long < 1.1 * short
    )


if __name__ == "__main__":
    with scratch_folder() as scratch:
        sys.exit(report([*(speed(scratch, suffix) for suffix in BASELINES), memory(scratch)]))
