"""How an input is cut into spans. Threads, checkpoints and a cluster all see it in this way."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.sums import Sums

Counter = Callable[[int], None]
"""Is told how much more of a span is summed. It may raise to cancel."""


class Span(NamedTuple):
    """Places `start` to `stop` − 1 of one input. It owns the pairs whose later half it holds."""

    input: int
    start: int
    stop: int

    @property
    def length(self) -> int:
        return self.stop - self.start


class Totals(NamedTuple):
    sums: Sums
    full: FullGamma | None


class SpannedInput(ABC):
    amount: str
    """Puts a number of its places into words."""
    length: int
    shortest_round: int
    """A span so long outweighs the cost of beginning and ending it."""
    longest_part: int
    """Long enough to dwarf sending a full Γ back, and short enough to lose with a worker."""
    files: Sequence[Path]
    """None for an input in memory."""

    @abstractmethod
    def add(self, span: Span, totals: Totals, cores: int, advance: Counter) -> None:
        """Leaves the totals sealed. If it raises, they are of no more use."""

    @abstractmethod
    def fingerprint(self, start: int) -> str:
        """Differs if other data, or the same read in another way, lie at this place."""

    @abstractmethod
    def opener(self) -> Callable[[], AbstractContextManager["SpannedInput"]]:
        """Opens it again, on a machine that has the files under the same path."""


def digest(array: Any) -> str:
    return hashlib.sha256(np.asarray(array).tobytes()).hexdigest()
