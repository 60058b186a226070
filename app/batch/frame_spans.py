"""Summing a range of recorded frames on every core. One machine and a cluster's workers both do this."""

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path

from pairscope.app.batch.inputs import in_memory
from pairscope.app.batch.spans import Counter, Span, SpannedInput, Totals, digest
from pairscope.app.batch.sparse_spans import SparseReader
from pairscope.processing.accumulators.full.batches import Batches, Block, joined
from pairscope.processing.accumulators.pairs.of_frames import FEWEST_FRAMES
from pairscope.processing.common.errors import InputError
from pairscope.processing.frames.selection import Selection
from pairscope.storage.blocks import block_length, read_blocks
from pairscope.storage.readers.open import open_frames
from pairscope.storage.selected import SelectedStack, read_with_brightest, selected
from pairscope.storage.stack import FrameStack, ReadOptions

MOST_READERS, MOST_READERS_WITH_FULL = 32, 8
THREAD_BUDGET_PIXELS = 2**23
"""Each reader has light sums of its own, so large frames get fewer."""
FIRST_ROUND_PIXELS, FIRST_ROUND_FRAMES = 2**26, 2**14
FEWEST_ROUND_FRAMES = 512
"""A round of large frames begins with new totals and ends with a merge, which cost as much as 30 frames."""
MOST_PART_PIXELS = 2**32


class FrameInput(SpannedInput):
    amount = "{} frames"

    def __init__(self, stack: FrameStack) -> None:
        self._stack, self.length, pixels = stack, len(stack), math.prod(stack.shape)
        self.files = [] if in_memory(stack) else stack.files
        self.shortest_round = min(max(FIRST_ROUND_PIXELS // pixels, FEWEST_ROUND_FRAMES), FIRST_ROUND_FRAMES)
        self.longest_part = max(MOST_PART_PIXELS // pixels, 1)

    def add(self, span: Span, totals: Totals, cores: int, advance: Counter) -> None:
        add_span(self._stack, span, totals, cores, advance)

    def fingerprint(self, start: int) -> str:
        return repr((self._stack.options, digest(self._stack.read(start, start + 1))))

    def opener(self) -> Callable[[], AbstractContextManager[SpannedInput]]:
        stack = self._stack
        part = (stack.selection, stack.frames) if isinstance(stack, SelectedStack) else None
        # As text, since the worker's system may be another.
        return partial(_opened, str(stack.path.absolute()), stack.options, part)


@contextmanager
def _opened(
    path: str, options: ReadOptions, part: tuple[Selection | None, tuple[int, int]] | None
) -> Iterator[FrameInput]:
    with open_frames(Path(path), options) as whole:
        if part and len(whole) < part[1][1]:
            raise InputError(f"{path} has only {len(whole)} frames")
        yield FrameInput(selected(whole, *part) if part else whole)


def add_span(stack: FrameStack, span: Span, totals: Totals, cores: int, advance: Counter) -> None:
    sums, full = totals
    limits = (
        MOST_READERS_WITH_FULL if full else MOST_READERS,
        THREAD_BUDGET_PIXELS // math.prod(stack.shape),
        span.length // (2 * block_length(stack.shape)),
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

    ends = [span.start + span.length * index // readers for index in range(readers + 1)]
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


def _read(stack: FrameStack, part: Totals, start: int, stop: int, readers: int, go_on: Counter) -> None:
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


def _read_dense(stack: FrameStack, part: Totals, start: int, stop: int, readers: int, go_on: Counter) -> None:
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
