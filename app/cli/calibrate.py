"""`pairscope calibrate`: fit a sensor's dark frames, and a control run."""

import argparse
import math
from pathlib import Path
from typing import Any

from pairscope.app.cli.inputs import add_read_arguments, open_input
from pairscope.app.cli.output import print_json, print_table, warn
from pairscope.app.system.progress import progress_bar
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.calibration import SENSORS, Calibration
from pairscope.storage.calibration_file import FIGURES, save_calibration
from pairscope.storage.darks import add_control_run, calibrate_stack
from pairscope.storage.drafts import check_target

GOOD_GAIN_ERROR = 0.02


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("dark", metavar="DARK", help="frames taken with the shutter closed: a run folder or a file")
    add("--flat", metavar="FRAMES", help="a control run: the same settings, under steady classical light")
    add("--threshold", type=float, metavar="T", help="count grey values from T up (default: the best one)")
    add("--out", type=Path, metavar="FILE", help="save the calibration, as JSON")
    add("--overwrite", action="store_true", help="replace FILE if it exists")
    add("--json", action="store_true", help="print one JSON object")
    add_read_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.threshold is not None and not math.isfinite(arguments.threshold):
        raise InputError(f"the threshold must be a finite number, not {arguments.threshold}")
    if arguments.out:
        for frames in filter(None, (arguments.dark, arguments.flat)):
            _check_output(arguments.out, Path(frames), arguments.overwrite)
    with open_input(arguments.dark, arguments) as stack, progress_bar("calibrating") as advance:
        calibration = calibrate_stack(stack, arguments.threshold, advance)
        _warn_of_doubts(calibration, len(stack) - len(calibration.rejected))
    if arguments.flat:
        with open_input(arguments.flat, arguments) as stack, progress_bar("control run") as advance:
            calibration = add_control_run(calibration, stack, advance)
    elif not calibration.is_emccd:
        warn("without a control run (--flat), this sensor's shot noise and cross-talk are unknown")
    for warning in calibration.warnings:
        warn(warning)
    if arguments.out:
        save_calibration(arguments.out, calibration)
    if arguments.json:
        print_json(_figures(calibration))
    else:
        print_table(calibration.labelled() | ({"saved as": arguments.out} if arguments.out else {}))


def _check_output(out: Path, dark: Path, overwrite: bool) -> None:
    """Before the frames are read, which may take long."""
    if out.exists() and dark.exists() and out.samefile(dark):
        raise InputError(f"{out} holds frames; give --out another name")
    check_target(out, overwrite)


def _warn_of_doubts(calibration: Calibration, frames_read: int) -> None:
    if calibration.frames < frames_read:
        warn(f"{frames_read - calibration.frames} of the frames saw a flash of light and were left out")
    if not calibration.is_emccd:
        warn(
            f"these are not the darks of an EMCCD with its gain on; they are taken for "
            f"{SENSORS[calibration.sensor]}"
        )
        return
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
    unknown = (
        () if calibration.is_emccd else ("efficiency", *(() if calibration.gain else ("gain", "gain_error")))
    )
    return {
        **{name: None if name in unknown else getattr(calibration, name) for name in FIGURES},
        "sensor": calibration.sensor,
        "control_frames": calibration.control.frames if calibration.control else None,
        "hot_pixels": int(calibration.hot_pixels.sum()),
        "frames": calibration.frames,
        "rejected_frames": len(calibration.rejected),
        "rejected_by_reason": calibration.rejected.by_reason(),
        "shape": list(calibration.shape),
    }
