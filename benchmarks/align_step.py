"""How soon the Align view answers a knob: the real window, on the simulator at 700 frames/s.

The window has its defaults, with the full Γ. `--plain` takes 128 × 128 pixels in linear mode, without it.

The response is the time from turning a knob until the read-out shows 90 % of the change.
A broad peak's width has a noise of a tenth of its step, which alone can delay a single crossing. So the
response is that of the mean over the rounds, in the slower direction. Single steps stand beside it.
"""

import argparse
import statistics
import sys
import time
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from benchmarks.live import WARM_UP_SHARE, Trace, default_window, resident_mb, running_window, watch
from benchmarks.tools import Row, report
from pairscope.processing.common.arrays import Floats

if TYPE_CHECKING:
    from pairscope.app.gui.main_window import MainWindow

LONGEST_RESPONSE_S, LARGEST_GROWTH_MB = 0.4, 20.0
SHARE = 0.9
DWELL_S, SETTLED_AFTER_S = 1.5, 0.7
BASELINE_S = 3.0
TIMES_S = np.arange(0, 2 * BASELINE_S, 0.005)


class Step(NamedTuple):
    knob: str
    rest: float
    turned: float
    figure: str


STEPS = (
    Step("steer_x_px", 0, 8, "offset_x"),
    Step("steer_y_px", 0, 1, "offset_y"),
    Step("defocus_mm", 0, 2, "width"),
    Step("pump_power", 1, 2, "counts"),
)


def settled(trace: Trace) -> float:
    values = [value for time_s, value in trace if time_s > SETTLED_AFTER_S and value is not None]
    return statistics.fmean(values) if values else float("nan")


def progress(trace: Trace, before: float, after: float) -> Floats:
    """The share of the change that is shown at each of `TIMES_S`. A blank or frozen read-out shows none."""
    change = after - before
    shares = [0.0 if value is None or not change else (value - before) / change for _, value in trace]
    return np.array(shares)[np.searchsorted([time_s for time_s, _ in trace][:-1], TIMES_S)]


def response_s(shares: Floats) -> float:
    return float(TIMES_S[shares >= SHARE].min(initial=np.inf))


def cores_used(seconds: float) -> float:
    began = time.process_time()
    watch(seconds)
    return (time.process_time() - began) / seconds


class Run:
    def __init__(self, window: "MainWindow") -> None:
        self.window, self.session = window, window.bench.session
        self.view = window.align
        self.memory_mb: list[float] = []

    def shown(self, figure: str) -> float | None:
        text = self.view.board.tiles[figure].texts.value
        return float(text.replace("−", "-")) if text else None

    def total_centre_x(self) -> float | None:
        result = self.window.bench.result
        return result.figures.x.centre_px.value if result else None

    def baseline(self) -> str:
        """The running total, after the first of the steps."""
        step, before = STEPS[0], self.total_centre_x()
        assert before is not None, "the totals found no pairs"
        self.view.practice.sliders[step.knob].turn_to(step.turned)
        seconds = response_s(
            progress(watch(2 * BASELINE_S, self.total_centre_x), before, before + step.turned)
        )
        self.view.practice.sliders[step.knob].turn_to(step.rest)
        return f"{seconds:.2f} s" if seconds < float("inf") else f"not within {2 * BASELINE_S:g} s"

    def there_and_back(self, step: Step) -> list[Floats]:
        shown, slider = partial(self.shown, step.figure), self.view.practice.sliders[step.knob]
        before, responses = settled(watch(DWELL_S, shown)), []
        for position in (step.turned, step.rest):
            slider.turn_to(position)
            trace = watch(DWELL_S, shown)
            responses.append(progress(trace, before, settled(trace)))
            before = settled(trace)
            self.memory_mb.append(resident_mb())
        return responses


def measure(window: "MainWindow", rounds: int) -> list[Row]:
    run = Run(window)
    while run.total_centre_x() is None:
        watch(0.1)
    measure_cores = cores_used(BASELINE_S)
    summed_s = run.session.counts.processed * run.session.source.settings.frame_period_s
    run.view.practice.find_simulator()
    rows = [Row("baseline: the centre of a running total", f"{run.baseline()}, for one {summed_s:.1f} s old")]
    window.views.setCurrentWidget(run.view)
    watch(DWELL_S)
    cores = f"{measure_cores:.2f} with Measure, {cores_used(BASELINE_S):.2f} with Align"
    rows.append(Row("cores in use", cores))
    responses: dict[Step, list[Floats]] = {step: [] for step in STEPS}
    for _ in range(rounds):
        for step in STEPS:
            responses[step] += run.there_and_back(step)
    return [*rows, *(response_row(*each) for each in responses.items()), *upkeep_rows(run)]


def response_row(step: Step, traces: list[Floats]) -> Row:
    mean_s = max(response_s(np.mean(traces[way::2], axis=0)) for way in (0, 1))
    seconds = [response_s(trace) for trace in traces]
    return Row(
        f"{step.knob} between {step.rest:g} and {step.turned:g}: {SHARE:.0%} of {step.figure}",
        f"{mean_s:.2f} s; {sum(each <= LONGEST_RESPONSE_S for each in seconds)} of {len(seconds)} single "
        f"steps in time, from {min(seconds):.2f} to {max(seconds):.2f} s",
        f"{LONGEST_RESPONSE_S} s",
        mean_s <= LONGEST_RESPONSE_S,
    )


def upkeep_rows(run: Run) -> list[Row]:
    counts, skipped = run.session.counts, run.view.worker.skipped
    memory_mb = run.memory_mb[int(WARM_UP_SHARE * len(run.memory_mb)) :]
    third, full = len(memory_mb) // 3, run.session._pipeline.measurement.full
    # The least, since each fit of the totals briefly holds a copy of them.
    first, last = min(memory_mb[:third]), min(memory_mb[-third:])
    by_round = np.reshape(run.memory_mb, (-1, 2 * len(STEPS))).min(axis=1)
    return [
        Row("frames", f"{counts.acquired:,}, {counts.lost:,} lost", "none lost", not counts.lost),
        Row("skipped by the Align view", f"{skipped:,}", "none", not skipped),
        *([Row("dropped from the full Γ", f"{full.status.dropped:,}")] if full else []),
        Row(
            "least memory after warm-up",
            f"{first:.0f} MB in the first third of the steps, {last:.0f} MB in the last",
            f"{LARGEST_GROWTH_MB:g} MB more at most",
            last - first <= LARGEST_GROWTH_MB,
        ),
        Row("least memory of a round", f"{by_round.min():.0f} to {by_round.max():.0f} MB"),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description="How soon the Align view answers a knob")
    parser.add_argument("--rounds", type=int, default=68, help="times through all the steps, 18 s each")
    parser.add_argument("--plain", action="store_true", help="larger frames, and no full Γ")
    arguments = parser.parse_args()
    with running_window() if arguments.plain else default_window() as window:
        rows = measure(window, max(arguments.rounds, 1))
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
