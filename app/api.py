"""The Python API. Names in `__all__` keep working in later releases. See docs/reference/api.md."""

import os
import threading
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from pairscope.app.batch.execution import Execution, FullChoice
from pairscope.app.batch.opening import Input, Recording, earlier_sums, is_result, open_all, open_stacks
from pairscope.app.batch.recordings import Recordings, analyze_recordings
from pairscope.app.batch.scan_labels import Labels
from pairscope.app.batch.scanning import scan_stacks
from pairscope.app.batch.simulation import check_count, simulated_blocks
from pairscope.app.batch.sparse_simulation import simulated_list, simulated_spad_frames
from pairscope.app.control.instrument import Instrument
from pairscope.app.system.log import log
from pairscope.app.system.progress import Advance, reporting
from pairscope.hardware.camera import Camera, FrameBlock, Temperature
from pairscope.hardware.errors import CameraError, LinkLostError, SettingRefusedError
from pairscope.hardware.settings import CameraSettings, Capabilities, Option, Roi
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import load_preset
from pairscope.hardware.simulator.sparse_setup import load_sparse_preset, sparse_presets
from pairscope.hardware.sources import DEFAULT_CAMERA, Driver, driver_named
from pairscope.processing.common.arrays import Frames
from pairscope.processing.common.errors import InputError, PairscopeError
from pairscope.processing.common.plausible import check_plausible
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.frames.settings import SETTINGS
from pairscope.processing.results.epr import epr
from pairscope.processing.results.frame_saving import frame_saving_note
from pairscope.processing.results.result import Result
from pairscope.processing.results.views import VIEWS
from pairscope.processing.scans.scan import Scan
from pairscope.storage.calibration_file import load_calibration, save_calibration
from pairscope.storage.darks import add_control_run, calibrate_stack, read_darks
from pairscope.storage.readers.lists.open import open_list
from pairscope.storage.readers.lists.photon_list import PhotonList
from pairscope.storage.readers.open import open_frames
from pairscope.storage.results.export_csv import export_csv
from pairscope.storage.results.export_scan import export_scan
from pairscope.storage.results.result_file import (
    load_result,
    save_result,
)
from pairscope.storage.results.scan_file import load_scan, save_scan
from pairscope.storage.selected import PartChoice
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
    "PhotonList",
    "ReadOptions",
    "Result",
    "Roi",
    "Scan",
    "SettingRefusedError",
    "Temperature",
    "analyze",
    "calibrate",
    "epr",
    "export",
    "load_calibration",
    "load_result",
    "load_scan",
    "open_camera",
    "open_frames",
    "open_photons",
    "save_calibration",
    "save_result",
    "save_scan",
    "scan",
    "simulate",
    "simulate_photons",
]

Progress = Advance | bool | None

_told_of_saving = threading.Event()
"""A script that analyses in a loop hears it once."""


def simulate(
    frames: int, *, preset: str = "paper", seed: int | None = None, progress: Progress = None, **changes: Any
) -> Frames:
    """Make frames with the simulator.

    Parameters
    ----------
    frames
        How many.
    preset
        The light and the sensor: `paper`, `entangled`, `imaging`, `type2`, `ring`, `scattering`, `thermal`,
        `intensified`, `spad`, `hologram` or `aberrated`. `spad512` gives the sparse frames of a large
        SPAD array.
    seed
        The same seed gives the same frames.
    progress
        True for a progress bar, or a function of (frames done, frames in all).
    **changes
        Values that replace the preset's, such as `shape=(64, 64)` or `sigma_plus_um=20`.

    Returns
    -------
    numpy.ndarray
        Grey values as [frames, rows, columns]: uint16, or uint8 from a SPAD array.
    """
    check_count(frames)
    if preset in sparse_presets():
        with reporting(progress, "simulating") as advance:
            return simulated_spad_frames(load_sparse_preset(preset, **changes), frames, seed, advance)
    camera = SimulatedCamera(load_preset(preset, **changes), seed=seed, real_time=False)
    stack = np.empty((frames, *camera.setup.shape), camera.capabilities.dtype)
    with reporting(progress, "simulating") as advance:
        for block in simulated_blocks(camera, frames):
            stack[block.numbers] = block.frames
            advance(int(block.numbers[-1]) + 1, frames)
    return stack


def simulate_photons(
    seconds: float, *, preset: str = "timepix", seed: int | None = None, **changes: Any
) -> PhotonList:
    """Make a photon list with the simulator.

    Parameters
    ----------
    seconds
        How long it lasts.
    preset
        The light and the sensor: `timepix` or `spad512`.
    seed
        The same seed gives the same photons.
    **changes
        Values that replace the preset's, such as `plane="near"`, `jitter_ns=5` or `after_pulses=0.05`.
    """
    return simulated_list(load_sparse_preset(preset, **changes), seconds, seed)


def open_photons(
    source: Any,
    *,
    sensor_shape: tuple[int, int] | None = None,
    columns: tuple[str | int, str | int, str | int] | None = None,
    time_unit: str | None = None,
    dataset: str | None = None,
) -> PhotonList:
    """Open a photon list, for `analyze`. It is read once through, and is never held in memory.

    Parameters
    ----------
    source
        A file, the three arrays `(x, y, time)`, a dictionary or a data frame of columns, an array of records,
        or a matrix with a row for each photon. Positions are in pixels, whose centres lie at whole numbers.
    sensor_shape
        (rows, columns). By default the header's, or else the smallest that holds every photon.
    columns
        Those of x, y and time, by name or counted from 0. Needed where their names do not tell.
    time_unit
        Such as `"ns"`, `"s"` or `"25/4096 ns"`. Needed where the header does not tell.
    dataset
        The table to read, in a file of several.
    """
    return open_list(
        source, ReadOptions(dataset, sensor_shape=sensor_shape, columns=columns, time_unit=time_unit)
    )


def open_camera(
    camera: str | Callable[[], Camera] = DEFAULT_CAMERA,
    *,
    sdk_folder: str | os.PathLike[str] | None = None,
    **arguments: Any,
) -> Instrument:
    """Connect a camera. Use it in a `with` block, which leaves the sensor safe at its end.

    Parameters
    ----------
    camera
        `sim`, `andor`, `micromanager`, another package's camera, or a function that makes a `Camera`.
    sdk_folder
        Where Andor's SDK, or Micro-Manager's adapters, are installed.
    **arguments
        The simulator takes those of `simulate`, and `real_time=False` to run flat out. An iXon takes
        `serial`. Micro-Manager takes `config`, `gain_property`, `shutter_property` and `saturation_level`.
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
    darks_after: Calibration | Recording | None = None,
    mode: str | None = None,
    threshold: float | None = None,
    estimator: str | None = None,
    plane: str | None = None,
    rows: tuple[int, int] | None = None,
    screen: bool | None = None,
    pixel_size_um: float | None = None,
    mask_same_row: bool | None = None,
    crosstalk_px: float | None = None,
    correct_pump_noise: bool | None = None,
    low_pass_px: float | None = None,
    diagonal: bool | None = None,
    smooth_light: bool | None = None,
    beams: str | None = None,
    separation_px: tuple[int, int] | None = None,
    band: bool | int | None = None,
    band_centre_px: tuple[float, float] | None = None,
    mask: Frames | str | os.PathLike[str] | None = None,
    kernels: str | None = None,
    crop: tuple[int, int, int, int] | None = None,
    binning: int | None = None,
    frame_range: tuple[int, int] | None = None,
    full: bool | None = None,
    full_region: tuple[int, int, int, int] | None = None,
    full_binning: int | None = None,
    scheduler: str | None = None,
    sensor_shape: tuple[int, int] | None = None,
    columns: tuple[str | int, str | int, str | int] | None = None,
    time_unit: str | None = None,
    window_ns: float | None = None,
    control: Any = None,
    progress: Progress = None,
    **unknown: Any,
) -> Result:
    """Reconstruct Γ from frames or photon lists, fit it and judge it.

    A setting that is left as None is that of the run, or else the default named here.

    Parameters
    ----------
    *inputs
        Arrays of [frames, rows, columns], files or run folders. A result as the first input is added to.
        Or photon lists: from `open_photons`, or anything that it takes.
    calibration
        From `calibrate`, or its file. It gives η, the noise reduction and optimal mode.
    darks_after
        Darks taken after the run, as frames or as their calibration. They check the gain for the proof.
    mode
        `linear` (default) correlates grey values, `counting` thresholds them, and `optimal` turns them into
        expected electrons, which needs the fewest frames.
    threshold
        In counting mode, a pixel counts from this grey value up. By default the calibration's.
    estimator
        `successive` (default), `windowed` (less noise) or `covariance` (for light that does not drift).
    plane
        `far` (default), where partners land opposite each other, or `near`, where they land together.
    rows
        Y1 and Y2 of the slice. By default, two rows on which partners land.
    screen
        Leave out hot pixels and frames with a cosmic ray (default True).
    pixel_size_um
        The pitch of the input's pixels, in µm. By default the file's, or else 13.
    mask_same_row, crosstalk_px
        Hide pairs within one row (default True), and pairs up to so many pixels apart.
    correct_pump_noise, low_pass_px
        Subtract the background of unsteady light (default True), and a copy blurred over so many pixels.
    diagonal
        Reconstruct Γ for both photons in one pixel, where that is possible (default True).
    smooth_light
        Your word that the light has no structure finer than a pixel. A proof from 0/1 frames rests on it.
    beams, separation_px
        `auto` (default), `one` or `two`, and (y, x) between two beams, in pixels.
    band, band_centre_px
        True, or a radius in pixels, gives the pair image. The far field's centre (row, column) is found from
        the first frames unless it is given.
    mask
        Pixels to leave out: an array of [rows, columns] that is true on them, or a file.
    kernels
        `compiled` (default), or `scipy`, which gives the same sums more slowly, by library code.
    crop, binning, frame_range
        Use only (top, left, height, width) of each frame, make one pixel of each `binning` × `binning`, and
        use only frames (first, stop) of each input. Rows and centres then refer to the cropped, binned frame.
    full, full_region, full_binning
        Keep all of C as the result's `full`, within (top, left, height, width) and between bins of pixels.
    scheduler
        The address of a Dask scheduler whose workers can open the inputs.
    sensor_shape, columns, time_unit
        Of a photon list, as in `open_photons`. With any of them, a plain matrix is a list and not a frame.
    window_ns
        Two photons of a list are a pair if their times differ by this or less. By default it is found.
    control
        A photon list taken under steady classical light, which takes out the sensor's own pairs.
    progress
        True for a progress bar, or a function of (frames done, frames in all), which may raise to cancel.

    Returns
    -------
    Result
    """
    arguments = locals()
    settings = {name: arguments[name] for name in SETTINGS} | unknown
    if not inputs:
        raise InputError("there is nothing to analyse: give frames, a file or a run folder")
    check_plausible(**settings)
    if calibration is not None and not isinstance(calibration, Calibration):
        calibration = load_calibration(Path(calibration))
    earlier = earlier_sums(inputs[0])
    options = ReadOptions(sensor_shape=sensor_shape, columns=columns, time_unit=time_unit)
    with ExitStack() as opened:
        stacks, lists = open_all(inputs[1:] if earlier else inputs, options, opened)
        if isinstance(darks_after, str | os.PathLike):
            darks_after = read_darks(Path(darks_after))
        elif not (darks_after is None or isinstance(darks_after, Calibration)):
            darks_after = calibrate(darks_after)
        control = None if control is None else open_list(control, options)
        recordings = Recordings(stacks, lists, earlier, calibration, darks_after, control)
        choices = {name: value for name, value in settings.items() if value is not None}
        result = analyze_recordings(
            recordings,
            choices,
            PartChoice(crop, binning, frame_range),
            FullChoice(full, full_region, full_binning),
            Execution(scheduler),
            opened.enter_context(reporting(progress, "analysing", recordings.unit)),
        )
    if not (earlier or _told_of_saving.is_set()) and (saving := frame_saving_note(result, choices)):
        _told_of_saving.set()
        log.warning("note: %s; analyze() takes these flags as keywords", saving)
    return result


def scan(
    *inputs: Recording,
    labels: Labels | None = None,
    cycle: int | None = None,
    phase: bool | None = None,
    calibration: Calibration | str | os.PathLike[str] | None = None,
    crop: tuple[int, int, int, int] | None = None,
    binning: int | None = None,
    frame_range: tuple[int, int] | None = None,
    progress: Progress = None,
    **settings: Any,
) -> Scan:
    """Sum the frames of each label by themselves, under one centre, peak shape, mask and calibration.

    Without `labels` or `cycle`, a recorded scan has its own labels, and otherwise each input is one step.

    Parameters
    ----------
    *inputs
        Arrays of [frames, rows, columns], files or run folders.
    labels
        Numbers or text, one for each frame or for each input, or their file. None or NaN marks no step.
    cycle
        The frames go through so many steps in turn, one frame each.
    phase
        Give the phase image. The labels are then phase steps in degrees, and a cycle is one full turn.
    calibration, crop, binning, frame_range, progress
        As for `analyze`.
    **settings
        Those of `analyze`, such as `mode` or `plane`. `band=True` gives each step's pair image.

    Returns
    -------
    Scan
    """
    if not inputs:
        raise InputError("there is nothing to scan: give frames, a file or a run folder")
    check_plausible(**settings)
    if calibration is not None and not isinstance(calibration, Calibration):
        calibration = load_calibration(Path(calibration))
    if any(map(is_result, inputs)):
        raise InputError("a scan takes frames, and a result holds only sums")
    with ExitStack() as opened, reporting(progress, "scanning") as advance:
        return scan_stacks(
            open_stacks(inputs, opened),
            {name: value for name, value in settings.items() if value is not None},
            labels=labels,
            cycle=cycle,
            phase=phase,
            calibration=calibration,
            progress=advance,
            part=PartChoice(crop, binning, frame_range),
        )


def calibrate(
    darks: Recording, *, threshold: float | None = None, flat: Recording | None = None
) -> Calibration:
    """Fit a sensor's dark frames.

    Parameters
    ----------
    darks
        Frames taken with the shutter closed: an array of [frames, rows, columns], a file or a run folder.
    threshold
        The grey value from which a pixel counts. By default the best one is found.
    flat
        A control run: frames with the same settings, under steady classical light.
    """
    with ExitStack() as opened:
        stacks = open_stacks([darks] if flat is None else [darks, flat], opened)
        calibration = calibrate_stack(stacks[0], threshold)
        calibration = calibration if flat is None else add_control_run(calibration, stacks[1])
    for warning in calibration.warnings:
        log.warning("%s", warning)
    return calibration


def export(
    result: Result | Scan,
    path: str | os.PathLike[str],
    view: str | None = None,
    *,
    column: int | None = None,
    row: int | None = None,
    label: object = None,
    overwrite: bool = False,
) -> None:
    """Write one view of a result or a scan as numbers or as a figure.

    Parameters
    ----------
    result
        From `analyze`, `load_result` or a camera's `acquire`. Or a `Scan`.
    path
        A .csv file for the numbers, or .png, .svg or .pdf for what `Result.plot` draws.
    view
        `direct`, `conditional` or a key of `result.gamma`. A .csv file also takes `figures`, `timeline`, and
        a slice's name with `_residual`, `_marginals` or `_profile`. By default `slice`. A scan takes the
        views of `Scan.plot`, and for a .csv file `steps` (default) or an image.
    column, row
        In pixels: the X2 of a profile, or the pixel of a conditional image.
    label
        The step of a scan whose image is wanted.
    overwrite
        Replace a file that exists.
    """
    if isinstance(result, Scan):
        export_scan(result, Path(path), view, label=label, overwrite=overwrite)
        return
    view = "slice" if view is None else view
    if Path(path).suffix.lower() == ".csv":
        export_csv(result, view, Path(path), column=column, row=row, overwrite=overwrite)
        return
    if view not in ("direct", "conditional", "time_histogram", *VIEWS):
        raise InputError(
            f"a figure shows the view slice or all_rows, or an image; {view} goes to a .csv file"
        )
    # matplotlib takes half a second to load.
    from pairscope.storage.results.export_figure import save_figure

    save_figure(result.plot(view, column=column, row=row), Path(path), overwrite)
