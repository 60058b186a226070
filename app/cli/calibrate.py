"""`pairscope calibrate`: fit an EMCCD's dark frames."""

import argparse
import math
from pathlib import Path
from typing import Any

from pairscope.app.cli.inputs import add_read_arguments, open_input
from pairscope.app.cli.output import print_json, print_table, progress_bar, warn
from pairscope.processing.calibration import Calibration
from pairscope.processing.detector.dark import DarkFrames, fit_calibration
from pairscope.processing.errors import InputError
from pairscope.storage.calibration_file import FIGURES, save_calibration
from pairscope.storage.readers.run import RunStack
from pairscope.storage.stack import FrameStack

VALUES_PER_READ = 2**21
GOOD_GAIN_ERROR = 0.02


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("dark", metavar="DARK", help="frames taken with the shutter closed: a run folder or a file")
    add("--threshold", type=float, metavar="T", help="count grey values from T up (default: the best one)")
    add("--out", type=Path, metavar="FILE", help="save the calibration, as JSON")
    add("--overwrite", action="store_true", help="replace FILE if it exists")
    add("--json", action="store_true", help="print one JSON object")
    add_read_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.threshold is not None and not math.isfinite(arguments.threshold):
        raise InputError(f"the threshold must be a finite number, not {arguments.threshold}")
    if arguments.out:
        _check_output(arguments.out, Path(arguments.dark), arguments.overwrite)
    with open_input(arguments.dark, arguments) as stack:
        darks, camera = _collect(stack), _camera(stack)
    calibration = fit_calibration(darks, threshold=arguments.threshold, camera=camera)
    _warn_of_doubts(calibration, darks.frames)
    if arguments.out:
        save_calibration(arguments.out, calibration)
    if arguments.json:
        print_json(_figures(calibration))
    else:
        print_table(_table(calibration) | ({"saved as": arguments.out} if arguments.out else {}))


def _check_output(out: Path, dark: Path, overwrite: bool) -> None:
    """Before the frames are read, which may take long."""
    if out.is_dir():
        raise InputError(f"{out} is a folder; --out names a file")
    if not out.parent.is_dir():
        raise InputError(f"the folder {out.parent} does not exist")
    if out.exists() and dark.exists() and out.samefile(dark):
        raise InputError(f"{out} holds the dark frames; give --out another name")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists; pass --overwrite to replace it")


def _collect(stack: FrameStack) -> DarkFrames:
    darks, count = DarkFrames(stack.shape), len(stack)
    step = max(VALUES_PER_READ // math.prod(stack.shape), 1)
    with progress_bar("calibrating") as advance:
        for start in range(0, count, step):
            darks.add(stack.read(start, min(start + step, count)))
            advance(darks.frames, count)
    return darks


def _camera(stack: FrameStack) -> dict[str, Any]:
    """A run's own record of its camera, or as much as another file's header tells."""
    if isinstance(stack, RunStack) and isinstance(camera := stack.description.get("camera"), dict):
        return camera
    header = stack.header
    settings = {"em_gain": header.em_gain, "exposure_s": header.exposure_s}
    if header.binning and header.binning[0] == header.binning[1]:
        settings["binning"] = header.binning[0]
    known = {"name": header.camera, "settings": {name: value for name, value in settings.items() if value}}
    return {name: value for name, value in known.items() if value}


def _warn_of_doubts(calibration: Calibration, frames_read: int) -> None:
    if calibration.frames < frames_read:
        warn(f"{frames_read - calibration.frames} of the frames saw a flash of light and were left out")
    error = calibration.gain_error / calibration.gain
    if error > GOOD_GAIN_ERROR:
        needed = math.ceil(calibration.frames * (error / GOOD_GAIN_ERROR) ** 2)
        warn(
            f"the gain is uncertain by {error:.1%}; about {needed:,} frames would give {GOOD_GAIN_ERROR:.0%}"
        )
    if calibration.threshold <= calibration.bias or calibration.efficiency < 0.01:
        warn(
            f"the threshold is a grey value that includes the bias of {calibration.bias:.5g}; at "
            f"{calibration.threshold:g} an electron is hardly told from an empty pixel"
        )


def _figures(calibration: Calibration) -> dict[str, Any]:
    return {
        **{name: getattr(calibration, name) for name in FIGURES},
        "hot_pixels": int(calibration.hot_pixels.sum()),
        "frames": calibration.frames,
        "shape": list(calibration.shape),
    }


def _table(calibration: Calibration) -> dict[str, object]:
    return {
        "frames": "{} of {} × {}".format(calibration.frames, *calibration.shape),
        "bias": f"{calibration.bias:.5g} counts, spread {calibration.bias_spread:.2g}",
        "read noise": f"{calibration.read_noise:.4g} counts",
        "gain A": f"{calibration.gain:.4g} ± {calibration.gain_error:.2g} counts per electron",
        "clock-induced charge": f"{calibration.clock_induced_charge:.4f} electrons per pixel",
        "serial charge": f"{calibration.serial_charge:.4f} electrons per pixel",
        "row smear": f"{calibration.smear:.1%}",
        "dark mean x₀": f"{calibration.dark_mean:.5g} counts",
        "dark deviation σ₀": f"{calibration.dark_deviation:.4g} counts",
        "threshold": f"{calibration.threshold:g}",
        "false counts p₁₀": f"{calibration.p10:.3g}",
        "efficiency": f"{calibration.efficiency:.3f} of single electrons",
        "hot pixels": int(calibration.hot_pixels.sum()),
    }
