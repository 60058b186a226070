"""What the benchmarks share: frames, timing, baseline B, and the table that they print and record."""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import psutil

from benchmarks.machine import describe_machine, has_only_avx2, stolen_share
from benchmarks.page import PAGE, page
from benchmarks.record import Row, Run, add_run, code_digest, load_tables
from pairscope.app import api
from pairscope.app.cli.main import main
from pairscope.processing.common.arrays import Frames
from pairscope.storage.run.writer import RunWriter
from pairscope.storage.stack import FrameTable

THRESHOLD = 516
MODE_FLAGS = {"linear": [], "counting": ["--mode", "counting", "--threshold", str(THRESHOLD)]}


def _running_benchmark() -> str:
    started = sys.modules["__main__"].__spec__
    return started.name.rpartition(".")[2] if started and started.parent == "benchmarks" else ""


_CODE_AT_START = _running_benchmark() and code_digest(_running_benchmark())


def report(rows: Sequence[Row]) -> int:
    """Print the table, record it for the manual, and give the exit status."""
    print(f"{describe_machine()}; {stolen_share():.0%} of the time stolen by the host")
    widths = [max(len(row.name) for row in rows), max(len(row.measured) for row in rows)]
    for name, measured, target, met in rows:
        verdict = f"target {target}: {'met' if met else 'MISSED'}" if target else ""
        print(f"{name:<{widths[0]}}  {measured:<{widths[1]}}  {verdict}".rstrip())
    _record(rows)
    return 0 if all(row.met for row in rows) else 1


def _record(rows: Sequence[Row]) -> None:
    """A trial with arguments of its own stays off the page, and so does a call from a test."""
    if not (name := _running_benchmark()):
        return
    arguments = " ".join([*sys.argv[1:], *["--avx2"] * has_only_avx2()])
    if arguments and arguments not in load_tables(name) and not os.environ.get("RECORD_BENCHMARK"):
        print("not recorded: the manual has no table for these arguments; RECORD_BENCHMARK=1 adds one")
        return
    run = Run([Row(*row[:3], bool(row.met)) for row in rows], round(stolen_share(), 3))
    runs = add_run(name, arguments, describe_machine(), _CODE_AT_START, run)
    PAGE.write_text(page(), "utf-8", newline="\n")
    print(f"recorded in {PAGE.name}, as run {len(runs)} of this code on this machine")


def best_time_s(work: Callable[[], object], repeats: int = 3) -> float:
    times_s = []
    for _ in range(repeats):
        began_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - began_s)
    return min(times_s)


def beam(side: int, frames: int) -> Frames:
    """The paper's light and sensor, centred on a square frame."""
    return api.simulate(frames, shape=(side, side), centre_y_px=side / 2, centre_x_px=side / 2)


def calibration_for(side: int) -> api.Calibration:
    """Fitted to darks of the camera that `beam` has."""
    return api.calibrate(api.simulate(max(2**23 // side**2, 40), shape=(side, side), pair_rate_hz=0))


def baseline_b_rate(frames: Frames, repeats: int = 3) -> float:
    """Frames per second of one float32 product, Xᵀ(X − X_next), on all cores and into ready memory."""
    x = frames.reshape(len(frames), -1).astype(np.float32)
    product = np.ones((x.shape[1], x.shape[1]), np.float32)
    return (len(x) - 1) / best_time_s(lambda: np.matmul(x[:-1].T, x[:-1] - x[1:], out=product), repeats)


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """Checkpoints go there too."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PAIRSCOPE_HOME"] = folder
        yield Path(folder)


def write_run(folder: Path, frames: Frames, repeats: int = 1) -> Path:
    """The frames over and over, since simulating takes longer than analysing."""
    with RunWriter(
        folder, frames.shape[1:], frames.dtype, {"camera": {}, "analysis": {}, "notes": ""}
    ) as writer:
        for repeat in range(repeats):
            numbers = np.arange(len(frames)) + repeat * len(frames)
            writer.append(frames, FrameTable(numbers, numbers * 1e-3, np.zeros_like(numbers)))
        writer.close("frame count reached")
    return folder


def analyze(*words: object) -> None:
    """The command, within this process, so that start-up is left aside."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as errors:
        status = main(["analyze", *map(str, words)])
    if status:
        raise RuntimeError(errors.getvalue())


def peak_memory(*words: object) -> int:
    return peak_memory_of("pairscope.app", "analyze", *words)


def peak_memory_of(module: object, *words: object) -> int:
    """Bytes of the command as a process of its own, looked at every few milliseconds."""
    command, peak = [sys.executable, "-m", *map(str, (module, *words))], 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        process = psutil.Process(child.pid)
        while child.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                # In a virtual environment on Windows, `python` only starts the real one.
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children()]))
            time.sleep(0.005)
    if child.returncode:
        raise RuntimeError(f"{' '.join(command)} exited with {child.returncode}")
    return peak
