"""Summing a range of recorded frames on every core. One machine and a cluster's workers both do this."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import NamedTuple

from pairscope.app.batch.sparse_spans import FEWEST_FRAMES, SparseReader
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.full.batches import Batches, Block, joined
from pairscope.processing.accumulators.sums import Sums
from pairscope.storage.blocks import block_length, read_blocks
from pairscope.storage.selected import read_with_brightest
from pairscope.storage.stack import FrameStack

MOST_READERS, MOST_READERS_WITH_FULL = 32, 8
THREAD_BUDGET_PIXELS = 2**23
"""Each reader has light sums of its own, so large frames get fewer."""


class Span(NamedTuple):
    """Frames `start` to `stop` − 1 of one input. It owns the pairs whose later frame it holds."""

    input: int
    start: int
    stop: int

    @property
    def frames(self) -> int:
        return self.stop - self.start


class Totals(NamedTuple):
    sums: Sums
    full: FullGamma | None


def add_span(
    stack: FrameStack, span: Span, totals: Totals, cores: int, advance: Callable[[int], None]
) -> None:
    """Leaves the totals sealed. If it raises, they are of no more use."""
    sums, full = totals
    limits = (
        MOST_READERS_WITH_FULL if full else MOST_READERS,
        THREAD_BUDGET_PIXELS // math.prod(stack.shape),
        span.frames // (2 * block_length(stack.shape)),
    )
    readers, ended = max(min(cores, *limits), 1), threading.Event()
    parts = [
        Totals(sums.empty_like() if index else sums, full and full.branch(math.ceil(cores / readers)))
        for index in range(readers)
    ]

    def go_on(frames: int) -> None:
        if ended.is_set():
            raise InterruptedError
        advance(frames)

    ends = [span.start + span.frames * index // readers for index in range(readers + 1)]
    with ThreadPoolExecutor(readers, "pairscope-analyze") as pool:
        try:
            work = zip(parts, ends, ends[1:], strict=False)
            for future in as_completed(pool.submit(_read, stack, *each, readers, go_on) for each in work):
                future.result()
        finally:
            ended.set()
    for part in parts:
        if part.sums is not sums:
            sums.merge(part.sums)
        if full and part.full:
            full.merge(part.full)


def _read(
    stack: FrameStack, part: Totals, start: int, stop: int, readers: int, go_on: Callable[[int], None]
) -> None:
    """Sparse frames go pair by pair. Once some are not, ever longer stretches are transformed."""
    sparse, length = SparseReader(stack, *part), FEWEST_FRAMES
    while start < stop:
        serves = sparse.may_serve(start)
        reached = sparse.add(start, stop, go_on) if serves else start
        length = FEWEST_FRAMES if reached > start else 2 * length if serves else stop
        start = min(reached + length, stop)
        if reached < start:
            _read_dense(stack, part, reached, start, readers, go_on)
    sparse.flush()
    part.sums.seal()


def _read_dense(
    stack: FrameStack, part: Totals, start: int, stop: int, readers: int, go_on: Callable[[int], None]
) -> None:
    sums, full = part
    sums.seal()
    if full:
        full.seal()
    for before in read_blocks(stack, max(start - sums.followed_frames, 0), start):
        screened = sums.follow(*before)
        if full:
            full.follow(*screened)
    batches = Batches(readers)
    for frames, numbers, brightest in read_with_brightest(stack, start, stop):
        screened = sums.add(frames, numbers, brightest=brightest)
        if full:
            batches.put(Block(full.reduced(screened.values), screened.numbers))
            while batches.whole:
                full.add_batch(*joined(batches.take()))
        go_on(len(frames))
    while full and batches.frames:
        full.add_batch(*joined(batches.take()))
