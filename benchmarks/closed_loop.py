"""Adaptive optics through `Instrument.score`, on frames that share no code with the simulator.

A counting camera of 32 × 32 pixels sees 70 % of the photons of 60 pairs a frame. The Airy width is 2.7
pixels, and each seed mixes eight Zernike modes to a Strehl ratio of 0.27. The manual's example then tries 80
settings of 200 frames, after a first score that takes 2,048 frames more to find the peak.

The delays are those of 200 frames, from that camera at 1,000 frames/s and from the paper's simulator at 700.
They include two frames that a score skips, and the time to make the frames.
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
from pairscope.hardware.simulator.camera import SimulatedCamera
from tests.pupil_camera import PupilCamera

EXAMPLE = Path(__file__).parents[1] / "docs" / "examples" / "adaptive_optics.py"
FRAMES, LEAST_STREHL, LONGEST_MS = 200, 0.95, 50


def corrected_strehl(seed: int, real_time: bool = False) -> float:
    """From 0.27, by the manual's example."""
    bench = PupilCamera(seed, strehl=0.27, real_time=real_time)
    with pairscope.open_camera(lambda: bench) as camera, contextlib.redirect_stdout(None):
        runpy.run_path(str(EXAMPLE))["correct"](camera, bench.modulate)
    return bench.strehl


class Timed:
    """A score asks for `frames_under_way` at the moment from which it counts its frames."""

    asked_at_s = 0.0

    @property
    def frames_under_way(self) -> int:
        self.asked_at_s = time.perf_counter()
        return int(super().frames_under_way)


class TimedPupil(Timed, PupilCamera): ...


class TimedSimulator(Timed, SimulatedCamera): ...


def delay_rows(name: str, device: Timed, calls: int) -> list[Row]:
    after_ms, beyond_ms = [], []
    with pairscope.open_camera(lambda: device) as camera:
        frames_s = FRAMES * camera.settings.frame_period_s
        camera.score(FRAMES)
        for _ in range(calls):
            began_s = time.perf_counter()
            camera.score(FRAMES)
            after_ms.append(1e3 * (time.perf_counter() - device.asked_at_s - frames_s))
            beyond_ms.append(1e3 * (time.perf_counter() - began_s - frames_s))
    median, high = np.percentile(after_ms, [50, 95])
    measured = f"median {median:.0f} ms, 95 % within {high:.0f} ms"
    return [
        Row(f"{name}: after the last frame", measured, f"{LONGEST_MS} ms", median <= LONGEST_MS),
        Row(f"{name}: a call beyond its frames", f"median {np.median(beyond_ms):.0f} ms"),
    ]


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
        rows += delay_rows("32 × 32", TimedPupil(0, real_time=True), arguments.calls)
        rows += delay_rows("78 × 130", TimedSimulator(), arguments.calls)
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
