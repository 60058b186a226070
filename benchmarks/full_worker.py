"""The live worker beside the light sums, without a window: what it holds, costs, and how soon it answers."""

import sys
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from benchmarks.tools import THRESHOLD, Row, beam, report
from pairscope.app.live.full.request import FullRequest
from pairscope.app.live.full.worker import FullWorker
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.frames.region import Region
from pairscope.processing.frames.settings import AnalysisSettings

RATE_HZ, SECONDS, BLOCK = 700, 15, 14
BLOCKS_PER_REQUEST = 12
MOST_BACKLOG_S, SLOWEST_ANSWER_S, SLOWEST_CLOSE_S = 2.5, 0.2, 0.5


class Operator:
    """Moves the spot, and at every third request a row too, and times the answers."""

    def __init__(self, worker: FullWorker, side: int) -> None:
        self.delays_s: list[float] = []
        self._worker, self._side, self._asked_s = worker, side, 0.0
        self._request = FullRequest()

    def ask(self) -> None:
        if not self._asked_s:
            turn, middle = len(self.delays_s), self._side // 2
            spot = Region(turn % self._side, middle, 1, 1)
            self._request = replace(self._request, rows=(turn // 3 % middle, middle + 6), spot=spot)
            self._asked_s = time.perf_counter()
            self._worker.want(self._request)

    def watch_until(self, until_s: float) -> None:
        while True:
            if self._asked_s and (views := self._worker.newest) and views.request == self._request:
                self.delays_s.append(time.perf_counter() - self._asked_s)
                self._asked_s = 0.0
            if time.perf_counter() >= until_s:
                return
            time.sleep(0.002)


def rows_for(mode: str, side: int, required: bool) -> list[Row]:
    frames, sums = beam(side, 50 * BLOCK), Sums((side, side), AnalysisSettings(mode, THRESHOLD))
    with closing(FullWorker(FullGamma.beside(sums))) as worker:
        operator = Operator(worker, side)
        operator.ask()
        worker.offer(*sums.add(frames, np.arange(-len(frames), 0)))
        worker.flush(120)
        operator = Operator(worker, side)
        began_s, others_s, backlog = time.perf_counter(), time.process_time() - time.thread_time(), 0
        for block, first in enumerate(range(0, RATE_HZ * SECONDS, BLOCK)):
            worker.offer(*sums.add(frames[first % len(frames) :][:BLOCK], np.arange(first, first + BLOCK)))
            if block % BLOCKS_PER_REQUEST == 0:
                operator.ask()
            operator.watch_until(began_s + (first + BLOCK) / RATE_HZ)
            backlog = max(backlog, worker.status.queued)
        cores = (time.process_time() - time.thread_time() - others_s) / (time.perf_counter() - began_s)
        status, resident, closing_s = worker.status, psutil.Process().memory_info().rss, time.perf_counter()
    closing_s, delay_s = time.perf_counter() - closing_s, float(np.quantile(operator.delays_s, 0.95))
    name, kept_up = f"{mode} {side} × {side}", not status.dropped and backlog < MOST_BACKLOG_S * RATE_HZ
    held = f"{status.share:.0%} held, {backlog} behind at most, {cores:.2f} cores, {resident / 1e9:.2f} GB"
    answers = f"95 % within {delay_s:.2f} s, all within {max(operator.delays_s):.2f} s"
    return [
        Row(f"{name} at {RATE_HZ} frames/s", held, "keeps up" if required else "", kept_up or not required),
        Row(f"{name} answers", answers, f"{SLOWEST_ANSWER_S} s", delay_s <= SLOWEST_ANSWER_S),
        Row(f"{name} closes", f"in {closing_s:.2f} s", f"{SLOWEST_CLOSE_S} s", closing_s <= SLOWEST_CLOSE_S),
    ]


def main() -> int:
    with threadpool_limits(1):
        cases = [("counting", 128, True), ("linear", 96, True), ("linear", 128, False)]
        return report([row for case in cases for row in rows_for(*case)])


if __name__ == "__main__":
    sys.exit(main())
