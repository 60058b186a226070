"""The Python API. Names in `__all__` keep working in later releases. See docs/api.md."""

import os
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from pairscope.app.batch.analysis import analyze_stacks
from pairscope.app.batch.execution import Execution, FullChoice
from pairscope.app.batch.simulation import check_count, simulated_blocks
from pairscope.app.control.instrument import Instrument
from pairscope.app.system.log import log
from pairscope.hardware.camera import Camera, FrameBlock, Temperature
from pairscope.hardware.errors import CameraError, LinkLostError, SettingRefusedError
from pairscope.hardware.settings import CameraSettings, Capabilities, Option, Roi
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import load_preset
from pairscope.hardware.sources import DEFAULT_CAMERA, Driver, driver_named
from pairscope.processing.arrays import Frames
from pairscope.processing.calibration import Calibration
from pairscope.processing.detector.saving import frame_saving_note
from pairscope.processing.epr import epr
from pairscope.processing.errors import InputError, PairscopeError
from pairscope.processing.plausible import check_plausible
from pairscope.processing.result import Result
from pairscope.processing.views import view_labels
from pairscope.storage.calibration_file import load_calibration, save_calibration
from pairscope.storage.darks import add_control_run, calibrate_stack
from pairscope.storage.readers.arrays.memory import ArrayStack
from pairscope.storage.readers.open import open_frames
from pairscope.storage.results.export_csv import export_csv
from pairscope.storage.results.result_file import (
    StoredSums,
    is_result_file,
    load_result,
    load_sums,
    save_result,
)
from pairscope.storage.stack import FrameStack, Header, ReadOptions

__all__ = [
    "Calibration",
    "Camera",
    "CameraError",
    "CameraSettings",
    "Capabilities",
    "FrameBlock",
    "FrameStack",
    "Header",
    "InputError",
    "Instrument",
    "LinkLostError",
    "Option",
    "PairscopeError",
    "ReadOptions",
    "Result",
    "Roi",
    "SettingRefusedError",
    "Temperature",
    "analyze",
    "calibrate",
    "epr",
    "export",
    "load_calibration",
    "load_result",
    "open_camera",
    "open_frames",
    "save_calibration",
    "save_result",
    "simulate",
]

Recording = Frames | FrameStack | str | os.PathLike[str]
Input = Recording | Result

_told_of_saving = threading.Event()
"""A script that analyses in a loop hears it once."""


def simulate(frames: int, *, preset: str = "paper", seed: int | None = None, **changes: Any) -> Frames:
    """Simulated frames as [frames, rows, columns]. `changes` override the preset, as in `shape=(64, 64)`."""
    check_count(frames)
    camera = SimulatedCamera(load_preset(preset, **changes), seed=seed, real_time=False)
    stack = np.empty((frames, *camera.setup.shape), camera.capabilities.dtype)
    for block in simulated_blocks(camera, frames):
        stack[block.numbers] = block.frames
    return stack


def open_camera(
    camera: str | Callable[[], Camera] = DEFAULT_CAMERA,
    *,
    sdk_folder: str | os.PathLike[str] | None = None,
    **arguments: Any,
) -> Instrument:
    """Connect `sim`, `andor`, `micromanager`, another package's camera, or the one that a function makes.

    The simulator also takes the arguments of `simulate`, and `real_time=False` to run flat out.
    Micro-Manager takes `config`, `gain_property` and `shutter_property`; `sdk_folder` holds its adapters.
    """
    driver = driver_named(camera) if isinstance(camera, str) else Driver("this camera", camera)
    if unknown := arguments.keys() - set(driver.arguments):
        raise InputError(
            f"{driver.label} does not take {min(unknown)!r}; a camera's settings go to its `set`"
        )
    return Instrument(driver.opener(sdk_folder=sdk_folder, **arguments))


def analyze(
    *inputs: Input,
    calibration: Calibration | str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    full: bool | None = None,
    full_region: tuple[int, int, int, int] | None = None,
    full_binning: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Result:
    """Reconstruct Γ from arrays, files or run folders. A result as the first input is added to.

    `settings` are those of `pairscope analyze`, such as `mode="counting", threshold=516`.
    With `full=True` the result's `full` holds all of C; `full_region` is (top, left, height, width).
    `scheduler` is the address of a Dask scheduler whose workers can open the inputs.
    """
    if not inputs:
        raise InputError("there is nothing to analyse: give frames, a file or a run folder")
    check_plausible(**settings)
    if calibration is not None and not isinstance(calibration, Calibration):
        calibration = load_calibration(Path(calibration))
    earlier = _earlier_sums(inputs[0])
    with ExitStack() as opened:
        stacks = _stacks(inputs[1:] if earlier else inputs, opened)
        choices = {name: value for name, value in settings.items() if value is not None}
        result = analyze_stacks(
            stacks,
            choices,
            earlier=earlier,
            calibration=calibration,
            progress=progress,
            full=FullChoice(full, full_region, full_binning),
            execution=Execution(scheduler),
        )
    if not (earlier or _told_of_saving.is_set()) and (saving := frame_saving_note(result, choices)):
        _told_of_saving.set()
        log.warning("note: %s; analyze() takes these flags as keywords", saving)
    return result


def calibrate(
    darks: Recording, *, threshold: float | None = None, flat: Recording | None = None
) -> Calibration:
    """Fit a sensor's dark frames. Without a `threshold`, the best one is found.

    `flat` is a control run: frames with the same settings, under steady classical light.
    """
    with ExitStack() as opened:
        stacks = _stacks([darks] if flat is None else [darks, flat], opened)
        calibration = calibrate_stack(stacks[0], threshold)
        return calibration if flat is None else add_control_run(calibration, stacks[1])


def export(
    result: Result,
    path: str | os.PathLike[str],
    view: str = "slice",
    *,
    column: int | None = None,
    overwrite: bool = False,
) -> None:
    """A view's numbers to a .csv file, or the figure of `slice` or `all_rows` to .png, .svg or .pdf."""
    if Path(path).suffix.lower() == ".csv":
        export_csv(result, view, Path(path), column=column, overwrite=overwrite)
        return
    if view not in view_labels(slices=True):
        raise InputError(f"a figure shows the view slice or all_rows; {view} goes to a .csv file")
    # matplotlib takes half a second to load.
    from pairscope.storage.results.export_figure import export_figure

    export_figure(result, Path(path), view, column=column, overwrite=overwrite)


def _earlier_sums(source: Input) -> StoredSums | None:
    if isinstance(source, Result):
        full = source.full_source
        loader = full if full is None or callable(full) else full.copy
        return StoredSums(source.sums.copy(), source.origin, source.calibration, loader)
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
