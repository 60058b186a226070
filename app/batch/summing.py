"""Summing whole inputs, here or on a cluster, with checkpoints on the way."""

import threading
from collections.abc import Callable, Generator, Sequence
from contextlib import closing

from pairscope.app.batch.checkpoint import Checkpoint
from pairscope.app.batch.execution import Execution, sum_here
from pairscope.app.batch.spans import Counter, Span, SpannedInput, Totals
from pairscope.app.system.progress import Advance
from pairscope.processing.common.errors import InputError

Summer = Callable[
    [Sequence[SpannedInput], Sequence[Span], Totals, Execution, Counter], Generator[Span, None, None]
]


def _summer_for(execution: Execution) -> Summer:
    if execution.scheduler is None:
        return sum_here
    try:
        from pairscope.app.batch.cluster import sum_on_cluster
    except ImportError as error:
        raise InputError(
            f"a scheduler needs Dask, which is not installed ({error}): install pairscope[cluster]"
        ) from error
    return sum_on_cluster


def add_remaining(
    inputs: Sequence[SpannedInput],
    totals: Totals,
    checkpoint: Checkpoint,
    execution: Execution,
    progress: Advance | None,
) -> None:
    """All that the checkpoint does not hold yet."""
    spans, whole = checkpoint.remaining(), sum(each.length for each in inputs)
    left = sum(span.length for span in spans)
    advance = counter(whole - left, whole, progress)
    with closing(_summer_for(execution)(inputs, spans, totals, execution, advance)) as summed:
        for span in summed:
            left -= span.length
            checkpoint.record(span, totals, last=not left)


def counter(done: int, total: int, progress: Advance | None) -> Counter:
    """For several threads."""
    lock = threading.Lock()

    def advance(more: int) -> None:
        nonlocal done
        with lock:
            done += more
            if progress:
                progress(done, total)

    return advance
