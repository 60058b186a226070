"""Analysing recorded frames as fast as the machine allows."""

import itertools
import os
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from pairscope.processing.calibration import Calibration
from pairscope.processing.detector.mismatch import camera_mismatches
from pairscope.processing.errors import InputError
from pairscope.processing.fitting.estimate import estimate
from pairscope.processing.result import Origin, Result, reconstruct
from pairscope.processing.screen import Screen, pilot_length
from pairscope.processing.settings import AnalysisSettings, partner_rows
from pairscope.processing.sums import Sums, invalidated, learn_screen
from pairscope.storage.blocks import block_length, read_blocks, read_frames
from pairscope.storage.provenance import calibration_of, camera_of, settings_for, with_choices
from pairscope.storage.readers.array import ArrayStack
from pairscope.storage.result_file import StoredSums
from pairscope.storage.stack import FrameStack

Progress = Callable[[int, int], None]
"""Called with frames done and frames in all, from any thread. It may raise to cancel."""

MOST_THREADS = 16
THREAD_BUDGET_PIXELS = 2**21
"""Each thread has sums of its own, so large frames get fewer threads."""


def analyze_stacks(
    stacks: Sequence[FrameStack],
    choices: Mapping[str, Any],
    *,
    earlier: StoredSums | None = None,
    calibration: Calibration | None = None,
    progress: Progress | None = None,
) -> Result:
    """Sum the stacks, on top of the `earlier` sums if given (which this changes), and reconstruct."""
    calibration = calibration or (earlier.calibration if earlier else calibration_of(stacks[0]))
    origin = _origin(stacks, earlier)
    with threadpool_limits(1):
        total = _continued(earlier.sums, choices) if earlier else _begin(stacks[0], choices, calibration)
        for stack in stacks:
            _check_agrees(stack, total, choices, origin)
        advance = _counter(sum(map(len, stacks)), progress)
        for stack in stacks:
            _accumulate(stack, total, advance)
            total.seal()
        result = reconstruct(total, origin, calibration)
    result.figures.notes.extend(warning for stack in stacks for warning in stack.warnings)
    return result


def _origin(stacks: Sequence[FrameStack], earlier: StoredSums | None) -> Origin:
    origin = earlier.origin if earlier else Origin(camera=camera_of(stacks[0]))
    for stack in stacks:
        in_memory = isinstance(stack, ArrayStack)
        name = "(array)" if in_memory else str(stack.path.resolve())
        if name in origin.inputs and not in_memory:
            raise InputError(f"{stack.path} is in this result already, and its frames would count twice")
        notes = "\n".join(filter(None, (origin.notes, stack.header.notes)))
        origin = Origin((*origin.inputs, name), origin.lost_frames + stack.lost_frames, origin.camera, notes)
    return origin


def _begin(stack: FrameStack, choices: Mapping[str, Any], calibration: Calibration | None) -> Sums:
    settings = settings_for(stack, choices, calibration)
    settings.for_shape(stack.shape)
    pilot = read_frames(stack, 0, min(pilot_length(stack.shape), len(stack)))
    screen = learn_screen(pilot, settings, calibration)
    if settings.rows is None:
        settings = replace(settings, rows=_find_rows(stack, settings, screen))
    return Sums(stack.shape, settings, screen)


def _find_rows(stack: FrameStack, settings: AnalysisSettings, screen: Screen) -> tuple[int, int] | None:
    """Partner rows about the centre that the first frames show, if they show one."""
    if settings.plane == "near":
        return None
    sums, length = Sums(stack.shape, settings, screen), pilot_length(stack.shape)
    for start, stop in itertools.pairwise((0, length // 2, 8 * length)):
        for frames, numbers in read_blocks(stack, start, min(stop, len(stack))):
            sums.add(frames, numbers)
        if fit := estimate(sums).fit:
            return partner_rows(fit.model.y.centre, stack.shape[0], "far")
        if stop >= len(stack):
            break
    return None


def _continued(sums: Sums, choices: Mapping[str, Any]) -> Sums:
    stored = sums.settings.to_dict()
    settings = AnalysisSettings.from_dict(with_choices(stored, choices))
    if invalidated(sums.settings, settings, sums.shape):
        summed = ("mode", "threshold", "estimator", "plane", "rows", "screen")
        name = next(name for name in summed if name in choices and getattr(settings, name) != stored[name])
        raise InputError(f"the result was summed with {name} {stored[name]}, not {getattr(settings, name)}")
    sums.change(settings)
    return sums


def _check_agrees(stack: FrameStack, total: Sums, choices: Mapping[str, Any], origin: Origin) -> None:
    settings, header = total.settings, stack.header
    differences = [
        phrase.replace("calibrated at", "not")
        for phrase in camera_mismatches(camera_of(stack), origin.camera)
    ]
    if stack.shape != total.shape:
        differences = ["frames of {} × {}, not {} × {}".format(*stack.shape, *total.shape)]
    if header.thresholded_at is not None and (settings.mode, settings.threshold) != (
        "counting",
        header.thresholded_at,
    ):
        differences.append(f"only counts at threshold {header.thresholded_at:g}")
    if "plane" not in choices and header.analysis.get("plane", settings.plane) != settings.plane:
        differences.append(f"the {header.analysis['plane']} field, not the {settings.plane}")
    if differences:
        raise InputError(f"{stack.path} cannot join the other frames, since it has {'; '.join(differences)}")


def _accumulate(stack: FrameStack, total: Sums, advance: Callable[[int], None]) -> None:
    height, width = stack.shape
    limits = (THREAD_BUDGET_PIXELS // (height * width), len(stack) // (4 * block_length(stack.shape)))
    threads = max(min(os.cpu_count() or 1, MOST_THREADS, *limits), 1)
    failed = threading.Event()

    def work(sums: Sums, start: int, stop: int) -> None:
        for frames, numbers in read_blocks(stack, start, stop):
            if failed.is_set():
                return
            sums.add(frames, numbers)
            advance(len(frames))

    parts = [total, *(Sums(stack.shape, total.settings, total.screen) for _ in range(threads - 1))]
    ends = [len(stack) * part // threads for part in range(threads + 1)]
    with ThreadPoolExecutor(threads, "pairscope-analyze") as pool:
        try:
            for future in as_completed(map(pool.submit, [work] * threads, parts, ends, ends[1:])):
                future.result()
        finally:
            failed.set()
    for part in parts[1:]:
        total.merge(part)


def _counter(total: int, progress: Progress | None) -> Callable[[int], None]:
    done, lock = 0, threading.Lock()

    def advance(frames: int) -> None:
        nonlocal done
        with lock:
            done += frames
            if progress:
                progress(done, total)

    return advance
