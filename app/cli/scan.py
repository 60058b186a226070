"""`pairscope scan`: compare the steps of recorded frames."""

import argparse
from pathlib import Path

from pairscope.app.batch.scanning import scan_stacks
from pairscope.app.cli.analysis_options import (
    add_analysis_arguments,
    add_part_arguments,
    analysis_choices,
    chosen_calibration,
    chosen_part,
)
from pairscope.app.cli.console import as_printed
from pairscope.app.cli.inputs import add_read_arguments, open_inputs
from pairscope.app.cli.output import print_json, print_table, warn
from pairscope.app.system.progress import progress_bar
from pairscope.processing.common.errors import InputError
from pairscope.processing.scans.scan import Scan, aligned
from pairscope.storage.drafts import check_target
from pairscope.storage.results.scan_file import is_scan_file, load_scan, save_scan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="frames, one input for each step, or a saved scan",
    )
    add("--labels", type=Path, metavar="FILE", help="one for each frame or input: .npy, or a column of text")
    add("--cycle", type=int, metavar="N", help="the frames go through N steps in turn, one frame each")
    add(
        "--phase",
        action=argparse.BooleanOptionalAction,
        help="give the phase image. The labels are phase steps in degrees, and a cycle is one full turn",
    )
    add("--out", type=Path, metavar="SCAN.h5", help="save the scan")
    add("--overwrite", action="store_true", help="let --out replace an earlier scan")
    add("--json", action="store_true", help="print one JSON object")
    add_analysis_arguments(parser)
    add_part_arguments(parser)
    add_read_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    if out := arguments.out:
        if out.is_file() and out.stat().st_size and not is_scan_file(out):
            raise InputError(f"{out} exists and is not a scan; choose another name")
        check_target(out, arguments.overwrite)
    saved = len(arguments.inputs) == 1 and is_scan_file(arguments.inputs[0])
    scan, told = (_saved(arguments), set[str]()) if saved else _summed(arguments)
    if arguments.threshold is not None and scan.settings.counted_from is None:
        warn(f"the threshold is not used in {scan.settings.mode} mode; add --mode counting")
    for note in scan.all_notes():
        if note not in told:
            warn(note)
    if out:
        save_scan(scan, out, overwrite=arguments.overwrite)
    elif scan.settings.band and not saved:
        warn("the images are not kept without --out")
    if arguments.json:
        print_json(scan.summary())
    else:
        print(aligned([[as_printed(cell) for cell in row] for row in scan.table()]), end="\n\n")
        print_table(scan.labelled())


def _summed(arguments: argparse.Namespace) -> tuple[Scan, set[str]]:
    """And the warnings that have been printed."""
    with open_inputs(arguments.inputs, arguments) as stacks, progress_bar("scanning") as advance:
        scan = scan_stacks(
            stacks,
            analysis_choices(arguments),
            labels=arguments.labels,
            cycle=arguments.cycle,
            phase=arguments.phase,
            calibration=chosen_calibration(arguments),
            progress=advance,
            part=chosen_part(arguments),
        )
        return scan, {warning for stack in stacks for warning in stack.warnings}


def _saved(arguments: argparse.Namespace) -> Scan:
    path = arguments.inputs[0]
    others = ("labels", "cycle", "calibration", "crop", "binning", "frame_range")
    if given := [
        *analysis_choices(arguments),
        *(name for name in others if getattr(arguments, name) is not None),
    ]:
        flag = given[0].replace("_", "-")
        raise InputError(f"{path} is a scan, which holds no frames; --{flag} takes its inputs again")
    return load_scan(path).with_phase() if arguments.phase else load_scan(path)
