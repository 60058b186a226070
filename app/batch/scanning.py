"""A scan of recorded frames. After the first frames each core takes one step at a time, to its end."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pairscope.app.batch.analysis import check_agrees, decided_for
from pairscope.app.batch.inputs import in_selected_frame, origin_of, selection_for
from pairscope.app.batch.scan_labels import Labels, labels_of, recorded_as_phase_scan
from pairscope.app.batch.summing import counter
from pairscope.app.system.blas import one_blas_thread
from pairscope.app.system.priority import usable_cores
from pairscope.app.system.progress import Advance
from pairscope.processing.common.arrays import Integers
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.results.result import Origin
from pairscope.processing.scans.labels import NO_STEP, FrameLabels, places_of_steps, values_of
from pairscope.processing.scans.numbering import Numbered
from pairscope.processing.scans.opening import ScanBasis
from pairscope.processing.scans.phase import phase_design
from pairscope.processing.scans.scan import Scan
from pairscope.processing.scans.scan_sums import ScanSums
from pairscope.processing.scans.step_queue import StepBlock
from pairscope.storage.blocks import block_length
from pairscope.storage.provenance import calibration_of, placement_of
from pairscope.storage.selected import PartChoice, read_with_brightest, selected
from pairscope.storage.stack import FrameStack

SKIPPED_PIXELS = 2**16
"""Reading so many pixels of other steps costs less than another call."""
SUMMED_AGAIN = "the frames were summed again, since the first ones did not show all of the peak"


class _Rest(NamedTuple):
    """The frames of one step in one input that are still to be summed."""

    stack: FrameStack
    indices: Integers
    numbered: Numbered


def scan_stacks(
    stacks: Sequence[FrameStack],
    choices: Mapping[str, Any],
    *,
    labels: Labels | None = None,
    cycle: int | None = None,
    phase: bool | None = None,
    calibration: Calibration | None = None,
    progress: Advance | None = None,
    part: PartChoice | None = None,
) -> Scan:
    """Whatever can be refused is refused before a frame is summed."""
    part = part or PartChoice()
    phase = recorded_as_phase_scan(stacks[0]) if phase is None else phase
    ranges = [part.range_in(stack) for stack in stacks]
    labelled = [
        each._replace(steps=each.steps[first:stop])
        for each, (first, stop) in zip(labels_of(stacks, labels, cycle, phase), ranges, strict=True)
    ]
    used = _used_labels(labelled)
    given, selection = calibration or calibration_of(stacks[0]), selection_for(stacks, part, choices, None)
    stacks = [selected(stack, selection, frames) for stack, frames in zip(stacks, ranges, strict=True)]
    choices, origin = in_selected_frame(choices, placement_of(stacks[0])), origin_of(stacks, None)
    decided = decided_for(stacks[0], choices, given)
    settings = decided.settings
    if phase:
        phase_design(values_of(used))
        if "band" in choices and not settings.band:
            raise InputError("a phase comes from the pair images, so it cannot do without the band")
        settings = replace(settings, band=settings.band or True)
    for stack in stacks:
        check_agrees(stack, stacks[0].shape, settings, choices, origin)

    def summed(basis: ScanBasis | None) -> tuple[Scan, ScanBasis | None]:
        """And a better basis, if there is one."""
        sums = ScanSums(
            stacks[0].shape, settings, decided.calibration, selection=selection, basis=basis, revisited=False
        )
        sums.check_fits(len(used))
        indices = {label: sums.step_of(label) for label in used}
        steps = [
            np.array([*(indices.get(label, NO_STEP) for label in each.labels), NO_STEP], np.int32)[each.steps]
            for each in labelled
        ]
        advance = counter(0, sum(int(np.count_nonzero(each != NO_STEP)) for each in steps), progress)
        _finish(sums, _open(sums, stacks, steps, advance), origin, advance)
        scan = sums.read(origin)
        return scan, sums.basis._replace(aim=sums.better_aim) if sums.basis and sums.better_aim else None

    with one_blas_thread():
        scan, better = summed(None)
        scan = summed(better)[0] if better else scan
    notes = [*scan.notes, *[SUMMED_AGAIN] * bool(better)]
    notes += [warning for stack in stacks for warning in stack.warnings]
    notes += [warning for each in labelled for warning in each.warnings]
    try:
        scan = scan.with_phase() if phase else scan
    except InputError as error:
        notes.append(str(error))
    return replace(scan, notes=tuple(dict.fromkeys(notes)))


def _used_labels(labelled: Sequence[FrameLabels]) -> list[str]:
    """In the order of their first frames."""
    frames: dict[str, int] = {}
    for labels, steps, _ in labelled:
        distinct, firsts, counts = np.unique(steps[steps != NO_STEP], return_index=True, return_counts=True)
        for index in np.argsort(firsts):
            frames[labels[distinct[index]]] = frames.get(labels[distinct[index]], 0) + int(counts[index])
    if not frames:
        raise InputError("no frame has a label")
    if 2 * len(frames) > sum(frames.values()):
        raise InputError(
            f"{sum(frames.values()):,} frames have {len(frames):,} different labels, and a step takes many "
            "frames: give all the frames of a step the same label"
        )
    return list(frames)


def _open(
    sums: ScanSums, stacks: Sequence[FrameStack], steps: Sequence[Integers], advance: Callable[[int], None]
) -> dict[int, list[_Rest]]:
    """Add frames in their order until the first ones have been learnt from, and sort the others by step."""
    rests: dict[int, list[_Rest]] = {}
    for stack, own in zip(stacks, steps, strict=True):
        rests |= {step: [] for step in np.unique(own).tolist() if step != NO_STEP and step not in rests}
        done, blocks = 0, read_with_brightest(stack, 0, len(own))
        while sums.basis is None and done < len(own):
            frames, numbers, brightest = next(blocks)
            sums.add(frames, numbers, added := own[done : done + len(frames)], brightest)
            advance(int(np.count_nonzero(added != NO_STEP)))
            done += len(frames)
        if done < len(own):
            numbered = sums.numbered(stack.table(done, len(own)).numbers, own[done:])
            for step, places in places_of_steps(own[done:]):
                rests[step].append(_Rest(stack, places + done, numbered[places]))
        sums.end_recording()
    sums.end_opening()
    return rests


def _finish(
    sums: ScanSums, rests: dict[int, list[_Rest]], origin: Origin, advance: Callable[[int], None]
) -> None:
    ended = threading.Event()

    def blocks(step: int) -> Iterator[StepBlock]:
        for rest in rests[step]:
            for block in _read(step, rest):
                if ended.is_set():
                    raise InterruptedError
                yield block
                advance(len(block.frames))

    pool = ThreadPoolExecutor(min(usable_cores(), sums.room.in_memory(len(rests))), "pairscope-scan")
    try:
        for work in as_completed(
            [pool.submit(sums.finish, step, blocks(step), origin) for step in sorted(rests)]
        ):
            work.result()
    finally:
        ended.set()
        pool.shutdown(cancel_futures=True)


def _read(step: int, rest: _Rest) -> Iterator[StepBlock]:
    """In blocks of a fair length, however the step's frames are scattered."""
    stack, indices, numbered = rest
    length, skipped = block_length(stack.shape), SKIPPED_PIXELS // math.prod(stack.shape)
    for start in range(0, len(indices), length):
        wanted, parts = indices[start : start + length], []
        for near in np.split(wanted, np.flatnonzero(np.diff(wanted) > skipped + 1) + 1):
            first = int(near[0])
            for frames, _, brightest in read_with_brightest(stack, first, int(near[-1]) + 1):
                own = near[(first <= near) & (near < first + len(frames))] - first
                picked, first = np.s_[:] if len(own) == len(frames) else own, first + len(frames)
                parts.append([each[picked] for each in (frames, brightest) if each is not None])
        frames, *others = (
            each[0] if len(each) == 1 else np.concatenate(each) for each in zip(*parts, strict=True)
        )
        yield StepBlock(step, frames, numbered[start : start + length], *others)
