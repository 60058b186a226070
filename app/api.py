"""The Python API. The names in `__all__` stay as they are; every other module is internal."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from pairscope.app.acquisition.batch import analyze_stacks
from pairscope.app.acquisition.simulation import check_count, simulated_blocks
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import load_preset
from pairscope.processing.arrays import Frames
from pairscope.processing.calibration import Calibration
from pairscope.processing.epr import epr
from pairscope.processing.errors import InputError, PairscopeError
from pairscope.processing.result import Result
from pairscope.storage.calibration_file import load_calibration
from pairscope.storage.readers.array import ArrayStack
from pairscope.storage.readers.open import open_frames
from pairscope.storage.result_file import StoredSums, is_result_file, load_result, load_sums, save_result
from pairscope.storage.stack import FrameStack, ReadOptions

__all__ = [
    "InputError",
    "PairscopeError",
    "ReadOptions",
    "Result",
    "analyze",
    "epr",
    "load_calibration",
    "load_result",
    "open_frames",
    "save_result",
    "simulate",
]

Input = Frames | FrameStack | Result | str | os.PathLike[str]


def simulate(frames: int, *, preset: str = "paper", seed: int | None = None, **changes: Any) -> Frames:
    """Simulated frames as [frames, rows, columns]. `changes` override the preset, as in `shape=(64, 64)`."""
    check_count(frames)
    camera = SimulatedCamera(load_preset(preset, **changes), seed=seed, real_time=False)
    stack = np.empty((frames, *camera.setup.shape), camera.capabilities.dtype)
    for block in simulated_blocks(camera, frames):
        stack[block.numbers] = block.frames
    return stack


def analyze(
    *inputs: Input,
    calibration: Calibration | str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> Result:
    """Reconstruct Γ from arrays, files or run folders. A result as the first input is added to.

    `settings` are those of `pairscope analyze`, such as `mode="counting", threshold=516`.
    """
    if not inputs:
        raise InputError("there is nothing to analyse: give frames, a file or a run folder")
    if calibration is not None and not isinstance(calibration, Calibration):
        calibration = load_calibration(Path(calibration))
    earlier = _earlier_sums(inputs[0])
    with ExitStack() as opened:
        stacks = _stacks(inputs[1:] if earlier else inputs, opened)
        choices = {name: value for name, value in settings.items() if value is not None}
        return analyze_stacks(stacks, choices, earlier=earlier, calibration=calibration, progress=progress)


def _earlier_sums(source: Input) -> StoredSums | None:
    if isinstance(source, Result):
        return StoredSums(source.sums.copy(), source.origin, source.calibration)
    return (
        load_sums(Path(source)) if isinstance(source, str | os.PathLike) and is_result_file(source) else None
    )


def _stacks(inputs: Sequence[Input], opened: ExitStack) -> list[FrameStack]:
    stacks: list[FrameStack] = []
    for source in inputs:
        if isinstance(source, Result) or (isinstance(source, str | os.PathLike) and is_result_file(source)):
            raise InputError("only the first input may be a result")
        if isinstance(source, str | os.PathLike):
            source = opened.enter_context(open_frames(source))
        stacks.append(source if isinstance(source, FrameStack) else ArrayStack(np.asarray(source)))
    return stacks
