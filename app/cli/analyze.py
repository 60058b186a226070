"""`pairscope analyze`: reconstruct Γ from recorded frames or photon lists."""

import argparse
import sys
from dataclasses import asdict
from pathlib import Path

from pairscope.app.batch.execution import CHECKPOINT_EVERY_S, Execution, FullChoice
from pairscope.app.batch.recordings import Recordings, analyze_recordings
from pairscope.app.cli.analysis_options import (
    add_analysis_arguments,
    add_part_arguments,
    analysis_choices,
    chosen_calibration,
    chosen_part,
)
from pairscope.app.cli.inputs import add_read_arguments, open_inputs, read_options
from pairscope.app.cli.output import print_json, print_table, warn
from pairscope.app.system.progress import progress_bar
from pairscope.processing.common.errors import InputError
from pairscope.processing.results.explanation import explanation_values
from pairscope.processing.results.frame_saving import frame_saving_note
from pairscope.processing.results.result import Result
from pairscope.storage.darks import read_darks
from pairscope.storage.drafts import check_target
from pairscope.storage.readers.lists.open import open_list
from pairscope.storage.readers.lists.photon_list import PhotonList
from pairscope.storage.results.result_file import is_result_file, load_sums, save_result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="runs or files; a result first is added to",
    )
    add("--out", type=Path, metavar="RESULT.h5", help="save the result")
    add("--overwrite", action="store_true", help="let --out replace an earlier result")
    add("--json", action="store_true", help="print one JSON object")
    add("--explain", action="store_true", help="add each rule's value and threshold, and how η came about")
    add("--darks-after", type=Path, metavar="DARK", help="frames or their calibration, to check the gain")
    add(
        "--control",
        type=Path,
        metavar="LIST",
        help="a list of classical light, for the sensor's own pairs",
    )
    add_analysis_arguments(parser)
    add_part_arguments(parser)
    add = parser.add_argument_group("full Γ").add_argument
    add("--full", action=argparse.BooleanOptionalAction, help="keep C between every two pixels, or drop it")
    add("--full-region", type=int, nargs=4, metavar=("TOP", "LEFT", "H", "W"), help="only within this part")
    add("--full-binning", type=int, metavar="B", help="between bins of B × B pixels")
    add = parser.add_argument_group("long runs").add_argument
    add("--scheduler", metavar="ADDRESS", help="sum on the workers of this Dask scheduler")
    add(
        "--checkpoint-every",
        type=float,
        default=CHECKPOINT_EVERY_S,
        metavar="SECONDS",
        help="the least time between checkpoints (default: %(default)g; inf makes none)",
    )
    add_read_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    paths, out = arguments.inputs, arguments.out
    if out:
        if out.is_file() and out.stat().st_size and not is_result_file(out):
            raise InputError(f"{out} exists and is not a result; choose another name")
        check_target(out, arguments.overwrite)
    if later := next(filter(is_result_file, paths[1:]), None):
        raise InputError(f"{later} is a result, and only the first input may be one")
    earlier = load_sums(paths[0]) if is_result_file(paths[0]) else None
    choices, calibration = analysis_choices(arguments), chosen_calibration(arguments)
    darks_after = read_darks(arguments.darks_after) if arguments.darks_after else None
    full = FullChoice(arguments.full, arguments.full_region, arguments.full_binning)
    execution = Execution(arguments.scheduler, arguments.checkpoint_every, warn)
    lists: list[PhotonList] = []
    with open_inputs(paths[1:] if earlier else paths, arguments, lists) as stacks:
        control = arguments.control and open_list(arguments.control, read_options(arguments))
        recordings = Recordings(stacks, lists, earlier, calibration, darks_after, control)
        with progress_bar("analysing", unit=recordings.unit) as advance:
            result = analyze_recordings(recordings, choices, chosen_part(arguments), full, execution, advance)
        told = {warning for stack in stacks for warning in stack.warnings}
    if arguments.threshold is not None and result.settings.counted_from is None and not lists:
        warn(f"the threshold is not used in {result.settings.mode} mode; add --mode counting")
    for note in result.figures.notes:
        if note not in told and note != result.figures.reason:
            warn(note)
    if result.full and not out:
        warn("the full Γ is not kept without --out")
    if arguments.band and not out:
        warn("the band's images are not kept without --out")
    if out:
        save_result(result, out, overwrite=arguments.overwrite)
    if not earlier and (saving := frame_saving_note(result, choices)):
        print(f"note: {saving}", file=sys.stderr)
    if arguments.json:
        explained = {"explanation": explanation_values(result.figures)} if arguments.explain else {}
        print_json(result.summary() | {"full": _full_summary(result)} | explained)
    else:
        kept = {"full Γ": f"{result.full.region}; {result.full.frames} frames"} if result.full else {}
        print_table(result.labelled() | kept)
        if arguments.explain:
            print(f"\n{result.explain()}")


def _full_summary(result: Result) -> dict[str, int] | None:
    return {**asdict(result.full.region), "frames": result.full.frames} if result.full else None
