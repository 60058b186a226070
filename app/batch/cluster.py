"""Summing on Dask distributed. Importing this needs the `cluster` extra. See docs/guide/cluster.md."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import distributed

from pairscope.app.batch.cluster_task import Order, state_of, sum_part, tiles_of
from pairscope.app.batch.execution import Execution
from pairscope.app.batch.spans import Counter, Span, SpannedInput, Totals
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.errors import InputError, PairscopeError
from pairscope.resources.version import VERSION

CONNECT_S = 10.0
WORKERS_S = 60.0
"""How long the cluster may be without a worker."""
POLL_S = 0.5
PARTS_PER_WORKER = 4
PIECE_TILES = 2048


def sum_on_cluster(
    inputs: Sequence[SpannedInput],
    spans: Sequence[Span],
    totals: Totals,
    execution: Execution,
    advance: Counter,
) -> Generator[Span, None, None]:
    """Have workers sum parts of the spans, and name each part once the totals hold it.

    Dask runs a lost part again. Only this loop merges, and it takes each part once.
    """
    if not all(each.files for each in inputs):
        raise InputError("a cluster's workers read the inputs themselves, so give files, not arrays")
    with _without_dask_logs(), _connect(execution.scheduler or "") as client:
        cluster = _Cluster(client, execution, lambda: advance(0))
        waiting = deque(partition(spans, len(cluster.workers()), inputs))
        running: dict[Any, tuple[Span, str]] = {}
        while waiting or running:
            # A part takes all the threads of its worker, and only one triangle's memory.
            for worker in sorted(cluster.workers() - {worker for _, worker in running.values()})[
                : len(waiting)
            ]:
                span = waiting.popleft()
                order = _order(inputs[span.input], span, totals)
                running[cluster.submit(sum_part, order, worker=worker)] = span, worker
            for future in cluster.finished(list(running)):
                _merge(cluster, future, totals)
                future.release()
                span, _ = running.pop(future)
                advance(span.length)
                yield span


def partition(spans: Sequence[Span], workers: int, inputs: Sequence[SpannedInput]) -> list[Span]:
    share = math.ceil(sum(span.length for span in spans) / (PARTS_PER_WORKER * workers))
    longest = [min(share, each.longest_part) for each in inputs]
    return [
        Span(index, first, min(first + longest[index], stop))
        for index, start, stop in spans
        for first in range(start, stop, longest[index])
    ]


@contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Dask logs a lost scheduler with pages of traceback, and then raises it as well."""
    levels = {
        logger: logger.level for logger in map(logging.getLogger, ("distributed", "distributed.client"))
    }
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _connect(address: str) -> Any:
    if not address.strip():
        raise InputError("the scheduler's address is empty")
    try:
        return distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error


def _order(source: SpannedInput, span: Span, totals: Totals) -> Order:
    sums, full = totals
    return Order(
        VERSION,
        source.opener(),
        span,
        source.fingerprint(span.start),
        sums.settings,
        sums.screen,
        full.region if full else None,
        sums.projections.sample_stride,
        sums.aim,
        sums.band_place,
        sums.arrivals and sums.arrivals.empty_like(),
    )


def _merge(cluster: "_Cluster", part: Any, totals: Totals) -> None:
    sums, full = totals
    state = cluster.fetch(state_of, part)
    sums.merge(Sums.restored(sums.settings, state["sums"]))
    if full:
        # In pieces, so that no second triangle is in memory. A part that is run again has the same ones.
        tiles = full.triangle.tiles
        for start in range(0, len(tiles), PIECE_TILES):
            tiles[start : start + PIECE_TILES] += cluster.fetch(tiles_of, part, start, start + PIECE_TILES)
        full.merge_state(state["full"])


def _works(worker: dict[str, Any]) -> bool:
    return bool(worker["status"] == "running" or worker["metrics"].get("task_counts", {}).get("executing"))


class _Cluster:
    """Dask's calls, with waits that end and failures of one line."""

    def __init__(self, client: Any, execution: Execution, on_wait: Callable[[], None]) -> None:
        self._client, self._execution, self._on_wait = client, execution, on_wait

    def workers(self) -> set[str]:
        """Their addresses, once one can work. A worker that is short of memory pauses, and begins nothing."""
        deadline_s, told = time.monotonic() + WORKERS_S, False
        while True:
            with self._one_line():
                known = self._client.scheduler_info(n_workers=-1)["workers"]
                if workers := {address for address, worker in known.items() if _works(worker)}:
                    return workers
            if time.monotonic() > deadline_s:
                lack = "only paused workers, as when they are short of memory" if known else "no workers"
                raise PairscopeError(f"the scheduler at {self._execution.scheduler} has {lack}")
            if not told:
                self._execution.notify(f"waiting up to {WORKERS_S:g} s for a worker")
            told = True
            self._on_wait()
            time.sleep(POLL_S)

    def submit(self, function: Callable[..., Any], *arguments: Any, worker: str | None = None) -> Any:
        """To this worker for as long as it lives."""
        with self._one_line():
            return self._client.submit(
                function, *arguments, pure=False, workers=worker, allow_other_workers=bool(worker)
            )

    def finished(self, futures: list[Any]) -> list[Any]:
        """Those that have ended, well or not, after a short wait for one."""
        with self._one_line(), suppress(TimeoutError), self._client.as_current():
            distributed.wait(futures, POLL_S, "FIRST_COMPLETED")
        self._on_wait()
        return [future for future in futures if future.done()]

    def fetch(self, function: Callable[..., Any], *arguments: Any) -> Any:
        future = self.submit(function, *arguments)
        while True:
            with self._one_line(), suppress(TimeoutError):
                return future.result(POLL_S)
            self.workers()
            self._on_wait()

    @contextmanager
    def _one_line(self) -> Iterator[None]:
        try:
            yield
        except PairscopeError:
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {' '.join(str(error).split())[:160]}"
            raise PairscopeError(
                f"the cluster at {self._execution.scheduler} failed ({cause}); "
                f"are its scheduler and workers running, each with pairscope {VERSION}?"
            ) from error
