"""What a cluster's worker does: read one span from shared storage, and sum it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from distributed import get_worker

from pairscope.app.batch.checkpoint import digest
from pairscope.app.batch.spans import Span, Totals, add_span
from pairscope.app.system.blas import one_blas_thread
from pairscope.processing.accumulators.band_place import BandPlace
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.errors import InputError, PairscopeError
from pairscope.processing.frames.defect_filter import DefectFilter
from pairscope.processing.frames.estimators import State
from pairscope.processing.frames.region import Region
from pairscope.processing.frames.selection import Selection
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.resources.version import VERSION
from pairscope.storage.readers.open import open_frames
from pairscope.storage.selected import selected
from pairscope.storage.stack import FrameStack, ReadOptions


@dataclass(frozen=True)
class Order:
    version: str
    path: str
    """As text, since the worker's system may be another."""
    read_options: ReadOptions
    span: Span
    first_frame: str
    """Its digest, which shows that the worker sees the same file."""
    settings: AnalysisSettings
    screen: DefectFilter
    region: Region | None
    sample_stride: int | None
    aim: ExpectedPeak
    band: BandPlace | None
    part: tuple[Selection | None, tuple[int, int]] | None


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
        with _open(order) as stack, one_blas_thread():
            sums = Sums(stack.shape, order.settings, order.screen, order.aim, order.band)
            sums.projections.sample_stride = order.sample_stride
            full = FullGamma.beside(sums, order.region) if order.region else None
            add_span(stack, order.span, Totals(sums, full), worker.state.nthreads, lambda frames: None)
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
def _open(order: Order) -> Iterator[FrameStack]:
    advice = "every worker needs the inputs under the same path"
    try:
        whole = open_frames(Path(order.path), order.read_options)
    except (PairscopeError, OSError) as error:
        raise InputError(f"it cannot see the files ({error}); {advice}") from error
    _, start, stop = order.span
    with whole:
        long_enough = len(whole) >= (order.part[1][1] if order.part else stop)
        stack = selected(whole, *order.part) if order.part and long_enough else whole
        if not long_enough or digest(stack.read(start, start + 1)) != order.first_frame:
            raise InputError(f"it sees other frames in {order.path}; {advice}")
        yield stack
