"""Making a recording the source, and moving about in it. These run on the camera's thread."""

from collections.abc import Mapping
from dataclasses import astuple, replace
from typing import Any

from pairscope.app.control.run_state import RunState
from pairscope.app.system.log import log
from pairscope.hardware.playback import Playback
from pairscope.hardware.settings import Roi
from pairscope.hardware.sources import replay_of
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.free_memory import check_sums_fit
from pairscope.processing.frames.selection import Selection
from pairscope.storage.mask_file import with_mask_read
from pairscope.storage.provenance import calibration_of, choices_for, placement_of
from pairscope.storage.selected import PartChoice
from pairscope.storage.stack import FrameStack


def begin_replay(run: RunState, stack: FrameStack, part: PartChoice, choices: Mapping[str, Any]) -> None:
    """If the stack is refused, it is closed and the last source stays."""
    try:
        first, stop = part.range_in(stack)
        selection = Selection.of(stack.shape, part.crop, part.binning)
        check_sums_fit(selection.region.shape if selection else stack.shape)
        placement = replace(placement_of(stack), selection=selection)
        decided = choices_for(stack, with_mask_read(choices, placement), calibration_of(stack))
    except InputError:
        stack.close()
        raise
    run.release("the source changed")
    run.pipeline.choices, run.pipeline.notes = decided, stack.header.notes
    run.connect(lambda: replay_of(stack))
    if part.frame_range and run.playback:
        run.playback.set_range(first, stop)
        run.reset("the range changed")
    if selection:
        *crop, binning = astuple(selection.region)
        run.apply(replace(run.connected().source.settings, roi=Roi(*crop), binning=binning), False)
    for warning in stack.warnings:
        log.warning("%s", warning)


def seek(run: RunState, index: int, playback: Playback) -> None:
    if playback.pause_when_caught_up:
        run.pause()
    if block := playback.seek(index):
        run.pipeline.newest = block.frames[0]


def step(run: RunState, playback: Playback) -> None:
    run.pause()
    if not playback.exhausted:
        playback.catch_up(playback.position + 1, then_pause=True)
        run.start()


def set_range(run: RunState, first: int, stop: int | None, playback: Playback) -> None:
    playback.set_range(first, stop)
    run.recompute("the range changed")
