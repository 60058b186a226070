"""A script's scan: moving its device and taking a step, forth and back."""

import math
import threading
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from numbers import Integral, Real
from time import sleep
from typing import Any, NamedTuple

import numpy as np

from pairscope.app.control.live_scan import LiveScan
from pairscope.app.system.progress import Advance
from pairscope.processing.common.errors import InputError
from pairscope.processing.scans.labels import label_text

WAKE_S = 0.1


class Visit(NamedTuple):
    label: str
    value: Any


def visits_of(values: Iterable[Any], rounds: int) -> list[Visit]:
    """Every other round goes backwards, so that a steady drift treats all values alike."""
    check_whole("rounds", rounds, 1)
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"the values must be a list of numbers or texts, not {values!r}")
    forth = []
    for name, value in values.items() if isinstance(values, Mapping) else ((each, each) for each in values):
        if not isinstance(name, str | Real | np.bool_) or (label := label_text(name)) is None:
            raise InputError(
                f"{name!r:.40} cannot label a step: give numbers or texts, or a dictionary from those to "
                "what move takes"
            )
        forth.append(Visit(label, value))
    if not forth:
        raise InputError("a scan needs one value at least")
    return [visit for turn in range(rounds) for visit in (forth[::-1] if turn % 2 else forth)]


def check_whole(name: str, value: int, least: int) -> None:
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"the number of {name} must be a whole number of {least} or more, not {value!r}")


def check_step(frames: int, settle_s: float) -> None:
    """A frame alone has none to be compared with."""
    check_whole("frames", frames, 2)
    if not (isinstance(settle_s, Real) and 0 <= settle_s < math.inf):
        raise InputError(f"settle_s must be 0 or more seconds, not {settle_s!r}")


def visit_all(
    scan: LiveScan,
    visits: list[Visit],
    move: Callable[[Any], object],
    frames: int,
    settle_s: float,
    advance: Advance,
) -> None:
    """`move` runs on the caller's thread, which may own the device.

    The sums run on another, since Ctrl+C could leave them with half a block.
    """
    stopped, before = threading.Event(), 0

    def meanwhile(done: int) -> None:
        if stopped.is_set():
            raise CancelledError
        advance(before + done, len(visits) * frames)

    with ThreadPoolExecutor(1, "pairscope-scan") as pool:
        try:
            for label, value in visits:
                move(value)
                sleep(settle_s)
                step = pool.submit(scan.take, label, frames, meanwhile)
                # On Windows Ctrl+C does not end a wait.
                while not wait([step], WAKE_S).done:
                    pass
                step.result()
                before += frames
            meanwhile(0)
        finally:
            stopped.set()
