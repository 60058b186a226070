"""The window for a minute at 700 frames/s: plain, recording, with the full Γ. And how soon it appears.

The simulator runs on the same cores. A redraw is a painting of the slice with new numbers. The full Γ's queue
holds 8,192 frames of 128 × 128 in optimal mode, so a longer run with many waiting may drop some from it. An
overloaded window gets far more frames than it can sum, with a recording and the Align view on top.
"""

import argparse
import multiprocessing
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from benchmarks.analyze_speed import baseline_rate
from benchmarks.live import observe, running_window, stop_time_s, watch
from benchmarks.tools import Row, beam, report, scratch_folder

REDRAWS_PER_S, STOP_S, START_S = 20, 0.5, 3.0
BACKLOG_S = 3.0
"""A full Γ that is further behind at the end would have dropped frames in a longer run."""


class Case(NamedTuple):
    side: int
    mode: str = "linear"
    full: bool = False
    record: bool = False
    most_mb: float | None = None
    rate_hz: float = 700
    estimator: str = "successive"


CASES = {
    "plain": Case(128, most_mb=600),
    "recording": Case(128, record=True),
    "full-counting": Case(128, "counting", full=True, most_mb=3000),
    "full-optimal": Case(128, "optimal", full=True, most_mb=3000, estimator="windowed"),
    "full-linear": Case(96, full=True),
}
RATES_HZ = (700, 500, 400, 300, 200)

APPEAR = """
from pairscope.app.gui.application import start_application
application = start_application(may_be_hidden=True)
from pairscope.app.gui.launch import open_window
window = open_window()
window.grab()
print(flush=True)
window.close()
"""


def measure(name: str, case: Case, seconds: float) -> list[Row]:
    with running_window(
        case.side, case.rate_hz, case.full, mode=case.mode, estimator=case.estimator
    ) as window:
        session = window.bench.session
        if case.record:
            window.record_page.toggle()
        seen = observe(window, seconds)
        full = session._pipeline.measurement.full
        status, stop_s = full and full.status, stop_time_s(window)
        session.stop_recording()
        while session.counts.queued or (case.record and not session.recorder.done.is_set()):
            watch(0.05)
        counts, recorder, peak_mb = (
            session.counts,
            session.recorder,
            max(mb for _, mb in seen.memory_mb),
        )
    name = f"{name}, {case.side} × {case.side}, {case.rate_hz:g} /s:"
    rows = [
        Row(f"{name} frames", f"{counts.acquired:,}, {counts.lost} lost", "none lost", not counts.lost),
        Row(
            f"{name} redraws",
            f"{seen.redraws_per_s:.1f} /s",
            f"{REDRAWS_PER_S} /s",
            seen.redraws_per_s >= REDRAWS_PER_S,
        ),
        Row(
            f"{name} peak memory",
            f"{peak_mb:,.0f} MB",
            f"{case.most_mb} MB" * bool(case.most_mb),
            peak_mb < (case.most_mb or 1e9),
        ),
        Row(f"{name} pause", f"{stop_s:.2f} s", f"{STOP_S} s", stop_s < STOP_S),
        Row(f"{name} cores in use", f"{seen.cores:.2f}"),
    ]
    if recorder:
        whole = (recorder.frames, recorder.lost) == (counts.acquired, 0)
        rows.append(Row(f"{name} recorded", f"{recorder.frames:,}, {recorder.lost} lost", "all", whole))
    if status:
        held = not status.dropped and status.queued < BACKLOG_S * case.rate_hz
        rows.append(
            Row(f"{name} full Γ", f"{status.dropped} dropped, {status.queued:,} waiting", "keeps up", held)
        )
    return rows


def in_new_process(name: str, case: Case, seconds: float) -> list[Row]:
    """So that one case's memory is not another's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, name, case, seconds).result()


def highest_rate(seconds: float) -> list[Row]:
    for rate_hz in RATES_HZ:
        rows = in_new_process("full-linear", Case(128, full=True, most_mb=3000, rate_hz=rate_hz), seconds)
        if rows[0].met and rows[-1].met:
            return rows
    return [Row("full-linear, 128 × 128", f"not even {RATES_HZ[-1]} frames/s")]


def overloaded(side: int) -> Row:
    """Far more frames than the machine can make or sum, with a recording and the Align view on top."""
    times_s = []
    with running_window(side, full=True) as window:
        window.views.setCurrentWidget(window.align)
        window.record_page.toggle()
        for _ in range(5):
            watch(4)
            times_s.append(stop_time_s(window))
            window.bench.toggle_running()
        lost = window.bench.session.counts.lost
    measured = f"{max(times_s):.2f} s at most, of {len(times_s)}; {lost:,} frames lost"
    return Row(f"overloaded, {side} × {side}: pause", measured, f"{STOP_S} s", max(times_s) < STOP_S)


def appearance() -> Row:
    times_s = []
    with scratch_folder():
        for _ in range(3):
            began = time.perf_counter()
            with subprocess.Popen([sys.executable, "-c", APPEAR], stdout=subprocess.PIPE) as child:
                child.stdout.readline()
                times_s.append(time.perf_counter() - began)
    slowest = max(times_s[1:])
    return Row(
        "from a warm start to the painted window", f"{slowest:.2f} s", f"{START_S} s", slowest < START_S
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", help=f"{', '.join(CASES)}, highest-rate, overloaded, start (default: all)"
    )
    parser.add_argument("--seconds", type=float, default=60)
    arguments = parser.parse_args()
    rows = [
        Row("baseline: four fftconvolve a frame, no window", f"{baseline_rate(beam(128, 401)):,.0f} frames/s")
    ]
    for name in arguments.cases or ("start", *CASES, "highest-rate", "overloaded"):
        if name in CASES:
            rows += in_new_process(name, CASES[name], arguments.seconds)
        elif name == "overloaded":
            rows += map(overloaded, (256, 1024))
        else:
            rows += [appearance()] if name == "start" else highest_rate(arguments.seconds)
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
