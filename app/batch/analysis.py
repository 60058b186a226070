"""Analysing recorded frames as fast as the machine allows."""

import threading
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from pairscope.app.batch.checkpoint import Checkpoint, job_key
from pairscope.app.batch.execution import Execution, FullChoice, sum_here
from pairscope.app.batch.spans import Span, Totals
from pairscope.app.system.blas import one_blas_thread
from pairscope.processing.calibration import Calibration
from pairscope.processing.decisions import find_rows
from pairscope.processing.detector.mismatch import camera_mismatches
from pairscope.processing.errors import InputError
from pairscope.processing.full import light_views
from pairscope.processing.full.accumulator import FullGamma
from pairscope.processing.full.memory import check_fits
from pairscope.processing.full.region import Region
from pairscope.processing.result import Origin, Result, reconstruct
from pairscope.processing.screen import pilot_length
from pairscope.processing.settings import SUMMED_SETTINGS
from pairscope.processing.sums import Sums, invalidated, learn_screen
from pairscope.storage.blocks import read_blocks, read_frames
from pairscope.storage.provenance import calibration_of, camera_of, choices_for
from pairscope.storage.readers.arrays.memory import ArrayStack
from pairscope.storage.results.result_file import StoredSums
from pairscope.storage.stack import FrameStack

Progress = Callable[[int, int], None]
"""Called with frames done and frames in all, from any thread. It may raise to cancel."""
Summer = Callable[
    [Sequence[FrameStack], Sequence[Span], Totals, Execution, Callable[[int], None]],
    Generator[Span, None, None],
]


def analyze_stacks(
    stacks: Sequence[FrameStack],
    choices: Mapping[str, Any],
    *,
    earlier: StoredSums | None = None,
    calibration: Calibration | None = None,
    progress: Progress | None = None,
    full: FullChoice | None = None,
    execution: Execution | None = None,
) -> Result:
    """Sum the stacks, on top of the `earlier` sums if given (which this changes), and reconstruct."""
    full, execution = full or FullChoice(), execution or Execution()
    calibration = calibration or (earlier.calibration if earlier else calibration_of(stacks[0]))
    origin, summer = _origin(stacks, earlier), _summer(execution)
    region = _new_region(full, earlier, stacks)
    with one_blas_thread():
        sums = _continued(earlier.sums, choices) if earlier else _begin(stacks[0], choices, calibration)
        for stack in stacks:
            _check_agrees(stack, sums, choices, origin)
        key = job_key(stacks, sums, full, bool(earlier and earlier.full))
        checkpoint = Checkpoint(key, execution.checkpoint_every_s, execution.notify)
        totals = checkpoint.load(sums.settings) or Totals(
            sums, FullGamma.beside(sums, region) if region else _continued_full(earlier, full)
        )
        _accumulate(stacks, totals, summer, checkpoint, execution, progress)
        result = reconstruct(totals.sums, origin, calibration, totals.full)
    checkpoint.remove()
    result.figures.notes.extend(warning for stack in stacks for warning in stack.warnings)
    return result


def _summer(execution: Execution) -> Summer:
    if execution.scheduler is None:
        return sum_here
    try:
        from pairscope.app.batch.cluster import sum_on_cluster
    except ImportError as error:
        raise InputError(
            f"a scheduler needs Dask, which is not installed ({error}): install pairscope[cluster]"
        ) from error
    return sum_on_cluster


def _accumulate(
    stacks: Sequence[FrameStack],
    totals: Totals,
    summer: Summer,
    checkpoint: Checkpoint,
    execution: Execution,
    progress: Progress | None,
) -> None:
    sums, full = totals
    lengths = [len(stack) for stack in stacks]
    if not (spans := checkpoint.remaining(lengths)):
        return
    if full and light_views.holds_all_of(full, sums):
        sums.projections.sample_stride = light_views.sample_stride(sum(lengths))
    left = sum(span.frames for span in spans)
    advance = _counter(sum(lengths) - left, sum(lengths), progress)
    sums.seal()
    with closing(summer(stacks, spans, totals, execution, advance)) as summed:
        for span in summed:
            left -= span.frames
            checkpoint.record(span, totals, last=not left)
    if full and sums.projections.sample_stride:
        light_views.complete(sums, full)


def _new_region(
    choice: FullChoice, earlier: StoredSums | None, stacks: Sequence[FrameStack]
) -> Region | None:
    """Of a full Γ that begins here. One that will not fit is refused before a frame is read."""
    region = choice.region(earlier.sums.shape if earlier else stacks[0].shape)
    if region and earlier and not earlier.full:
        raise InputError("the result has no full Γ to add to; analyse all of its inputs again to get one")
    if region and not earlier:
        check_fits(region)
    return None if earlier else region


def _continued_full(earlier: StoredSums | None, choice: FullChoice) -> FullGamma | None:
    if earlier is None or earlier.full is None or choice.wanted is False:
        return None
    full = earlier.full()
    asked = choice.region(earlier.sums.shape)
    if (choice.window, choice.binning) != (None, None) and asked != full.region:
        raise InputError(f"the result's full Γ covers {full.region}, not {asked}")
    return full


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
    settings = choices_for(stack, choices, calibration).settings
    settings.for_shape(stack.shape)
    pilot = read_frames(stack, 0, min(pilot_length(stack.shape), len(stack)))
    screen = learn_screen(pilot, settings, calibration)
    rows = settings.rows or find_rows(partial(read_blocks, stack), len(stack), settings, screen)
    return Sums(stack.shape, replace(settings, rows=rows), screen)


def _continued(sums: Sums, choices: Mapping[str, Any]) -> Sums:
    stored = sums.settings.to_dict()
    settings = sums.settings.changed(**choices)
    if invalidated(sums.settings, settings, sums.shape):
        name = next(
            name for name in SUMMED_SETTINGS if name in choices and getattr(settings, name) != stored[name]
        )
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
    if header.thresholded_at not in (None, settings.counted_from):
        differences.append(f"only counts at threshold {header.thresholded_at:g}")
    if "plane" not in choices and header.analysis.get("plane", settings.plane) != settings.plane:
        differences.append(f"the {header.analysis['plane']} field, not the {settings.plane}")
    if differences:
        raise InputError(f"{stack.path} cannot join the other frames, since it has {'; '.join(differences)}")


def _counter(done: int, total: int, progress: Progress | None) -> Callable[[int], None]:
    lock = threading.Lock()

    def advance(frames: int) -> None:
        nonlocal done
        with lock:
            done += frames
            if progress:
                progress(done, total)

    return advance
