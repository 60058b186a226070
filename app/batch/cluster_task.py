"""What a cluster's worker does: read one span from shared storage, and sum it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass

from distributed import get_worker

from pairscope.app.batch.spans import Span, SpannedInput, Totals
from pairscope.app.system.blas import one_blas_thread
from pairscope.processing.accumulators.arrivals import Arrivals
from pairscope.processing.accumulators.band_place import BandPlace
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.errors import InputError, PairscopeError
from pairscope.processing.frames.defect_filter import DefectFilter
from pairscope.processing.frames.estimators import State
from pairscope.processing.frames.region import Region
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.resources.version import VERSION


@dataclass(frozen=True)
class Order:
    version: str
    opener: Callable[[], AbstractContextManager[SpannedInput]]
    span: Span
    fingerprint: str
    """It shows that the worker sees the same file."""
    settings: AnalysisSettings
    screen: DefectFilter
    region: Region | None
    sample_stride: int | None
    aim: ExpectedPeak
    band: BandPlace | None
    arrivals: Arrivals | None


@dataclass(frozen=True)
class SummedSpan:
    """Stays on the worker, and is fetched piece by piece."""

    state: State
    tiles: Floats | None

    def __sizeof__(self) -> int:
        """Tells the scheduler not to move it."""
        spectra = self.state["sums"]["projections"]["planes"]
        return int(spectra.nbytes) + (0 if self.tiles is None else self.tiles.nbytes)


def sum_part(order: Order) -> SummedSpan:
    worker = get_worker()
    try:
        if order.version != VERSION:
            raise InputError(f"it has pairscope {VERSION}, not {order.version}")
        with _open(order) as source, one_blas_thread():
            sums = Sums(order.screen.shape, order.settings, order.screen, order.aim, order.band)
            sums.projections.sample_stride = order.sample_stride
            sums.arrivals = order.arrivals and order.arrivals.empty_like()
            full = FullGamma.beside(sums, order.region) if order.region else None
            source.add(order.span, Totals(sums, full), worker.state.nthreads, lambda more: None)
    except PairscopeError as error:
        raise InputError(f"the worker at {worker.address} stopped: {error}") from None
    if full is None:
        return SummedSpan({"sums": sums.state()}, None)
    return SummedSpan({"sums": sums.state(), "full": full.state()}, full.triangle.tiles)


def state_of(part: SummedSpan) -> State:
    return part.state


def tiles_of(part: SummedSpan, start: int, stop: int) -> Floats:
    assert part.tiles is not None
    return part.tiles[start:stop]


@contextmanager
def _open(order: Order) -> Iterator[SpannedInput]:
    advice, (_, start, stop) = "every worker needs the inputs under the same path", order.span
    with ExitStack() as opened:
        try:
            source = opened.enter_context(order.opener())
        except (PairscopeError, OSError) as error:
            raise InputError(f"it cannot see the files ({error}); {advice}") from error
        if source.length < stop or source.fingerprint(start) != order.fingerprint:
            raise InputError(f"it sees other frames or photons in {source.files[0]}; {advice}")
        yield source
