"""Adaptive optics through `Instrument.score`, on frames that share no code with the simulator.

A counting camera of 32 × 32 pixels sees 70 % of the photons of 60 pairs a frame. The Airy width is 2.7
pixels, and each seed mixes eight Zernike modes to a Strehl ratio of 0.27. The manual's example then tries 80
settings of 200 frames, after a first score that takes 2,048 frames more to find the peak.

A score's delay is what a call for 200 frames takes beyond their own time, at 1,000 and at 700 frames/s.
"""

import argparse
import contextlib
import runpy
import sys
import time
from pathlib import Path

import numpy as np

import pairscope
from benchmarks.tools import Row, report
from tests.pupil_camera import PERIOD_S, PupilCamera

EXAMPLE = Path(__file__).parents[1] / "docs" / "examples" / "adaptive_optics.py"
FRAMES, LEAST_STREHL, LONGEST_DELAY_S = 200, 0.95, 0.05


def corrected_strehl(seed: int, real_time: bool = False) -> float:
    """From 0.27, by the manual's example."""
    bench = PupilCamera(seed, strehl=0.27, real_time=real_time)
    with pairscope.open_camera(lambda: bench) as camera, contextlib.redirect_stdout(None):
        runpy.run_path(str(EXAMPLE))["correct"](camera, bench.modulate)
    return bench.strehl


def delays_s(camera: pairscope.Instrument, period_s: float, calls: int) -> list[float]:
    """What each call takes beyond its frames' own time. That includes the two frames that it skips."""
    camera.score(FRAMES)
    delays = []
    for _ in range(calls):
        began_s = time.perf_counter()
        camera.score(FRAMES)
        delays.append(time.perf_counter() - began_s - FRAMES * period_s)
    return delays


def delay_row(name: str, delays: list[float]) -> Row:
    median, high = np.percentile(delays, [50, 95])
    measured = f"median {median * 1e3:.0f} ms, 95 % within {high * 1e3:.0f} ms"
    return Row(name, measured, f"{LONGEST_DELAY_S * 1e3:.0f} ms", median <= LONGEST_DELAY_S)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--calls", type=int, default=50)
    parser.add_argument("--real-time", action="store_true", help="close the loop at 1,000 frames a second")
    arguments = parser.parse_args()
    rows = []
    if ratios := [corrected_strehl(seed, arguments.real_time) for seed in range(arguments.seeds)]:
        measured = f"median {np.median(ratios):.3f}, worst {min(ratios):.3f} of {len(ratios)} seeds"
        measured += f", {sum(ratio < 0.9 for ratio in ratios)} below 0.9"
        rows.append(Row("Strehl ratio", measured, f"{LEAST_STREHL}", np.median(ratios) >= LEAST_STREHL))
    if arguments.calls:
        with pairscope.open_camera(lambda: PupilCamera(0, real_time=True)) as camera:
            rows.append(delay_row("score's delay, 32 × 32", delays_s(camera, PERIOD_S, arguments.calls)))
        with pairscope.open_camera() as camera:
            delays = delays_s(camera, camera.settings.frame_period_s, arguments.calls)
            rows.append(delay_row("score's delay, the paper's 78 × 130", delays))
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
