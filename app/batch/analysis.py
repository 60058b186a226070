"""Analysing recorded frames as fast as the machine allows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from pairscope.app.batch.checkpoint import Checkpoint
from pairscope.app.batch.execution import Execution, FullChoice
from pairscope.app.batch.frame_spans import FrameInput
from pairscope.app.batch.inputs import in_selected_frame, origin_of, selection_for
from pairscope.app.batch.spans import Totals
from pairscope.app.batch.summing import add_remaining
from pairscope.app.system.blas import one_blas_thread
from pairscope.app.system.progress import Advance
from pairscope.processing.accumulators.full import light_views
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.full.memory import check_fits
from pairscope.processing.accumulators.sums import Sums, invalidated
from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.free_memory import check_sums_fit
from pairscope.processing.common.sizes import keeps_whole_folds
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.gain_check import objection_to
from pairscope.processing.detector.mismatch import camera_mismatches
from pairscope.processing.frames.first_frames import learn_defect_filter
from pairscope.processing.frames.placement import Placement
from pairscope.processing.frames.region import Region
from pairscope.processing.frames.settings import SUMMED_SETTINGS, AnalysisSettings
from pairscope.processing.results.chain import expected_at, located
from pairscope.processing.results.decisions import Choices, better_aim, first_look, needs_first_look
from pairscope.processing.results.result import Origin, Result, reconstruct
from pairscope.storage.blocks import read_blocks, read_frames
from pairscope.storage.provenance import calibration_of, camera_of, choices_for
from pairscope.storage.results.result_file import StoredSums
from pairscope.storage.selected import PartChoice, holds_counts, selected
from pairscope.storage.stack import FrameStack


def analyze_stacks(
    stacks: Sequence[FrameStack],
    choices: Mapping[str, Any],
    *,
    earlier: StoredSums | None = None,
    calibration: Calibration | None = None,
    darks_after: Calibration | None = None,
    progress: Advance | None = None,
    full: FullChoice | None = None,
    execution: Execution | None = None,
    part: PartChoice | None = None,
) -> Result:
    """Sum the stacks, on top of the `earlier` sums if given (which this changes), and reconstruct."""
    full, execution, part = full or FullChoice(), execution or Execution(), part or PartChoice()
    given = calibration or (earlier.calibration if earlier else calibration_of(stacks[0]))
    selection = selection_for(stacks, part, choices, earlier)
    stacks = [selected(stack, selection, part.range_in(stack)) for stack in stacks]
    origin, inputs = origin_of(stacks, earlier), list(map(FrameInput, stacks))
    placement = Placement.of(origin.camera, earlier.sums.shape if earlier else stacks[0].shape, selection)
    choices = in_selected_frame(choices, placement)
    calibration, darks_after = (each and placement.carried(each) for each in (given, darks_after))
    if darks_after and (objection := objection_to(calibration, darks_after)):
        raise InputError(objection)
    region = _new_region(full, earlier, stacks)

    def summed(sums: Sums, stored_full: FullGamma | None) -> Result:
        sums.selection = selection
        checkpoint = Checkpoint(
            inputs, sums, (full, bool(stored_full), selection, part.frame_range), execution
        )
        totals = checkpoint.load(sums.settings) or Totals(
            sums, FullGamma.beside(sums, region) if region else stored_full
        )
        _accumulate(inputs, totals, checkpoint, execution, progress)
        totals.sums.darks_after = darks_after or totals.sums.darks_after
        result = reconstruct(totals.sums, origin, calibration, totals.full)
        checkpoint.remove()
        return result

    with one_blas_thread():
        stored_full = _continued_full(earlier, full)
        sums = (
            _continued(earlier.sums, choices, stored_full, bool(stacks))
            if earlier
            else _begin(stacks[0], choices, given)
        )
        for stack in stacks:
            check_agrees(stack, sums.shape, sums.settings, choices, origin)
        result = summed(sums, stored_full)
        aim = better_aim(result) or (
            result.fit and not sums.projections.is_aimed_at(result.aim) and result.aim
        )
        if aim and not earlier:
            execution.notify("summing again, since the first frames did not show where the peak is")
            sums = Sums(sums.shape, sums.settings, sums.screen, aim)
            del result
            result = summed(sums, None)
    result.figures.notes.extend(warning for stack in stacks for warning in stack.warnings)
    return result


def _accumulate(
    inputs: Sequence[FrameInput],
    totals: Totals,
    checkpoint: Checkpoint,
    execution: Execution,
    progress: Advance | None,
) -> None:
    sums, full = totals
    if full:
        # A stored one does not know the choice.
        full.kernels = sums.settings.routines
    if not checkpoint.remaining():
        return
    if full and light_views.holds_all_of(full, sums) and keeps_whole_folds(sums.shape):
        sums.projections.sample_stride = light_views.sample_stride(sum(each.length for each in inputs))
    sums.seal()
    add_remaining(inputs, totals, checkpoint, execution, progress)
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


def decided_for(stack: FrameStack, choices: Mapping[str, Any], calibration: Calibration | None) -> Choices:
    decided = choices_for(stack, choices, calibration)
    if decided.lacks_calibration and not holds_counts(stack):
        raise decided.calibration_error(camera_of(stack))
    decided.settings.for_shape(stack.shape)
    check_sums_fit(stack.shape)
    return decided


def _begin(stack: FrameStack, choices: Mapping[str, Any], calibration: Calibration | None) -> Sums:
    decided = decided_for(stack, choices, calibration)
    settings = decided.settings
    blocks = (frames for frames, _ in read_blocks(stack, 0, len(stack)))
    screen = learn_defect_filter(
        blocks if len(stack) else read_frames(stack, 0, 0), settings, decided.calibration
    )
    if not needs_first_look(settings, stack.shape):
        return Sums(stack.shape, settings, screen)
    rows, aim = first_look(partial(read_blocks, stack), len(stack), settings, screen)
    return Sums(stack.shape, replace(settings, rows=settings.rows or rows), screen, aim)


def _continued(sums: Sums, choices: Mapping[str, Any], full: FullGamma | None, more_frames: bool) -> Sums:
    stored, band = sums.settings.to_dict(), sums.band
    if band and choices.get("band") is True:
        choices = {**choices, "band": sums.settings.band}
    settings = sums.settings.changed(**choices)
    if sums.arrivals:
        sums.arrivals.check_continued(sums.settings, settings, more_frames)
    if invalidated(sums.settings, settings, sums.shape):
        name = next(
            name for name in SUMMED_SETTINGS if name in choices and getattr(settings, name) != stored[name]
        )
        if name == "mask":
            raise InputError("the result was summed with another mask; analyse all of its inputs again")
        raise InputError(f"the result was summed with {name} {stored[name]}, not {getattr(settings, name)}")
    model = located(sums) if settings.band and not band else None
    sums.change(settings, expected_at(model) if model else None)
    if sums.band and sums.band is not band:
        if full and light_views.holds_all_of(full, sums):
            light_views.read_band(sums, full)
        elif band or not more_frames:
            raise InputError(
                f"the result has {'another' if band else 'no'} band; analyse all of its inputs again"
            )
    return sums


def check_agrees(
    stack: FrameStack, shape: Shape, settings: AnalysisSettings, choices: Mapping[str, Any], origin: Origin
) -> None:
    header = stack.header
    differences = [
        phrase.replace("calibrated at", "not")
        for phrase in camera_mismatches(camera_of(stack), origin.camera)
    ]
    if stack.shape != shape:
        differences = ["frames of {} × {}, not {} × {}".format(*stack.shape, *shape)]
    if header.thresholded_at not in (None, settings.counted_from):
        differences.append(f"only counts at threshold {header.thresholded_at:g}")
    if "plane" not in choices and header.analysis.get("plane", settings.plane) != settings.plane:
        differences.append(f"the {header.analysis['plane']} field, not the {settings.plane}")
    if differences:
        raise InputError(f"{stack.path} cannot join the other frames, since it has {'; '.join(differences)}")
