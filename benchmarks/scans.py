"""Scans of frames that the simulator did not make: a hologram, a focus and a dip, memory and speed.

The first three are of 32 × 32 pixels that count, with an efficiency of 0.7 and 1 % dark counts. The hologram
has four steps of 16,000 frames, 120 pairs a frame before the polariser and V = 0.9, and is judged within 10.5
pixels of the centre. Memory and speed are for grey values of 128 × 128. Speed is by the processor's time,
with each step's fit included. To run only some parts, name them: hologram, focus, dip, one_label, memory,
speed.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.tools import Row, peak_memory_of, report, scratch_folder, write_run
from pairscope.app import api
from pairscope.processing.common.arrays import Frames
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.scans.scan_sums import ScanSums
from tests import scanned, scenes

FRAMES_A_STEP, SCANS = 16_000, 50
STEPS, SIDE, VISIT = 200, 128, 128
GIGABYTE = 10**9


def hologram() -> list[Row]:
    forth_and_back = scanned.forth_and_back(scanned.PHASE_STEPS, FRAMES_A_STEP // 2, 2)
    orders = {
        "in turn": (np.repeat(scanned.PHASE_STEPS, FRAMES_A_STEP), 0.0),
        "a new label in every frame": (np.tile(scanned.PHASE_STEPS, FRAMES_A_STEP), 0.0),
        "forth and back, light falling by 30 %": (forth_and_back, 0.3),
        "in turn, light falling by 30 %": (np.repeat(scanned.PHASE_STEPS, FRAMES_A_STEP), 0.3),
    }
    rows = []
    for seed, (name, (labels, fall)) in enumerate(orders.items()):
        frames = scanned.hologram(np.random.default_rng(seed), labels, fall)
        misses, errors, visibility = scanned.in_the_middle(api.scan(frames, labels=labels, phase=True))
        rms, within, bias = np.sqrt(np.mean(misses**2)), np.mean(np.abs(misses) < errors), misses.mean()
        measured = (
            f"{rms:.3f} rad rms, {within:.0%} within one error, bias {bias:+.3f} rad, "
            f"V {np.median(visibility):.3f}"
        )
        target = "" if fall and labels is not forth_and_back else "0.25 rad, 60 to 76 %, 0.05 rad"
        met = not target or bool(rms < 0.25 and 0.6 <= within <= 0.76 and abs(bias) < 0.05)
        rows.append(Row(f"hologram, {name}", measured, target, met))
    return rows


def places(kind: str, light: Callable[..., Frames]) -> list[Row]:
    labels, scores, errors = scanned.forth_and_back(list(range(-4, 5)), 100, 2), [], []
    for seed in range(SCANS):
        random = np.random.default_rng(seed)
        best = api.scan(light(random, labels, truth := random.uniform(-1, 1)), labels=labels).best()
        if best.kind == kind and best.place.value is not None and best.place.error:
            scores.append((best.place.value - truth) / best.place.error)
            errors.append(best.place.error)
    within = int(np.count_nonzero(np.abs(scores) < 1))
    measured = (
        f"{within} of {SCANS} within one error, {SCANS - len(scores)} not found; misses of "
        f"{np.sqrt(np.mean(np.square(scores))):.2f} errors rms, error {np.median(errors):.2f} steps"
    )
    return [Row(f"{kind}, 9 steps of 200 frames", measured, "28 to 40", 28 <= within <= 40)]


def one_label() -> list[Row]:
    frames, worst = scenes.film(scenes.pairs(), 3000), 0.0
    calibration = api.calibrate(scenes.film(scenes.dark, 2000))
    for mode, estimator in (("linear", "successive"), ("counting", "windowed"), ("optimal", "successive")):
        whole = api.analyze(frames, calibration=calibration, mode=mode, estimator=estimator, band=True)
        scan = api.scan(frames, cycle=1, calibration=calibration, mode=mode, estimator=estimator, band=True)
        for key, (value, error, _) in whole.figures.named().items():
            own = scan.steps[0].figures.named()[key]
            if (value is None) != (own.value is None):
                worst = np.inf
            elif value is not None and own.value is not None and error and own.error:
                worst = max(worst, abs(own.value - value) / error, abs(own.error / error - 1))
    return [Row("one label against analyze", f"differ by {worst:.0e} errors at most", "1e-3", worst < 1e-3)]


def wide_frames(count: int) -> Frames:
    """Grey values of 128 × 128."""
    random = np.random.default_rng(0)
    counts = scanned.counted(random, np.full(count, 1000), broad=50.0, side=SIDE)
    return np.asarray(scenes.read_out(counts * random.exponential(scenes.GAIN, counts.shape), random))


def streamed() -> None:
    """As a camera's scan is summed: block by block, forth and back, with all sums kept."""
    frames, sums = wide_frames(4 * VISIT), ScanSums((SIDE, SIDE), AnalysisSettings(band=True))
    sums.check_fits(STEPS)
    for visit, label in enumerate(scanned.forth_and_back(list(range(STEPS)), 1, 2)):
        numbers = np.arange(VISIT) + visit * VISIT
        sums.add(frames[numbers % len(frames)], numbers, np.full(VISIT, sums.step_of(label)))
    assert all(step.pair_signal.significance > 3 for step in sums.read().steps)


def memory() -> list[Row]:
    with scratch_folder() as folder:
        run = write_run(folder / "run", wide_frames(8 * VISIT), STEPS // 4)
        np.save(labels := folder / "labels.npy", scanned.forth_and_back(list(range(STEPS)), VISIT, 2))
        commands = {
            "from files": [
                "pairscope",
                "scan",
                run,
                "--labels",
                labels,
                "--band",
                "--out",
                folder / "scan.h5",
            ],
            "streamed": ["benchmarks.scans", "--streamed"],
        }
        peaks = {name: peak_memory_of(*words) for name, words in commands.items()}
    return [
        Row(f"{STEPS} steps with pair images, {name}", f"{peak / GIGABYTE:.2f} GB", "1 GB", peak < GIGABYTE)
        for name, peak in peaks.items()
    ]


def speed() -> list[Row]:
    def rate(work: Callable[[Path], object]) -> float:
        times_s = []
        for _ in range(2):
            began_s = time.process_time()
            work(run)
            times_s.append(time.process_time() - began_s)
        return count / min(times_s)

    with scratch_folder() as folder:
        run, count = write_run(folder / "run", wide_frames(2048), 16), 2048 * 16
        visits = scanned.forth_and_back(scanned.PHASE_STEPS, count // 32, 8)
        whole = rate(api.analyze)
        scans = {"forth and back": partial(api.scan, labels=visits), "a cycle": partial(api.scan, cycle=4)}
        shares = {name: rate(work) / whole for name, work in scans.items()}
    return [
        Row(f"analyze, {count:,} frames", f"{whole:,.0f} frames a second of one core"),
        *(
            Row(f"4 steps, {name}", f"{share:.2f} of that", "0.8", share >= 0.8)
            for name, share in shares.items()
        ),
    ]


PARTS: dict[str, Callable[[], list[Row]]] = {
    "hologram": hologram,
    "focus": partial(places, "focus", scanned.focus),
    "dip": partial(places, "dip", scanned.delayed),
    "one_label": one_label,
    "memory": memory,
    "speed": speed,
}

if __name__ == "__main__":
    if sys.argv[1:] == ["--streamed"]:
        streamed()
    else:
        sys.exit(report([row for name in sys.argv[1:] or PARTS for row in PARTS[name]()]))
