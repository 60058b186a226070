"""`pairscope analyze`: reconstruct Γ from recorded frames."""

import argparse
from pathlib import Path

from pairscope.app.acquisition.batch import analyze_stacks
from pairscope.app.cli.analysis_options import add_analysis_arguments, analysis_choices, chosen_calibration
from pairscope.app.cli.inputs import add_read_arguments, open_inputs
from pairscope.app.cli.output import print_json, print_table, progress_bar, warn
from pairscope.processing.errors import InputError
from pairscope.processing.result import Result
from pairscope.storage.drafts import check_target
from pairscope.storage.result_file import is_result_file, load_sums, save_result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="runs or files; a result first is added to")
    add("--out", type=Path, metavar="RESULT.h5", help="save the result")
    add("--overwrite", action="store_true", help="let --out replace an earlier result")
    add("--json", action="store_true", help="print one JSON object")
    add_analysis_arguments(parser)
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
    with (
        open_inputs(paths[1:] if earlier else paths, arguments) as stacks,
        progress_bar("analysing") as advance,
    ):
        result = analyze_stacks(stacks, choices, earlier=earlier, calibration=calibration, progress=advance)
        told = {warning for stack in stacks for warning in stack.warnings}
    if arguments.threshold is not None and result.settings.mode == "linear":
        warn("the threshold is not used in linear mode; add --mode counting")
    for note in result.figures.notes:
        if note not in told and note != result.estimate.reason:
            warn(note)
    if out:
        save_result(result, out, overwrite=arguments.overwrite)
    if arguments.json:
        print_json(result.summary())
    else:
        print_table(_table(result))


def _table(result: Result) -> dict[str, object]:
    summary, figures, settings = result.summary(), result.figures, result.settings
    table: dict[str, object] = {
        "frames": "{frames} of {shape[0]} × {shape[1]}, {lost_frames} lost, {rejected_frames} rejected".format(
            **summary
        ),
        "masked pixels": summary["masked_pixels"],
        "analysis": f"{settings.mode}, {settings.estimator}, {settings.plane} field, rows {settings.rows[0]} and {settings.rows[1]}",
        "pairs": "detected" if figures.pairs_detected else f"not detected: {result.estimate.reason}",
    }
    return table | (figures.labelled() if figures.pairs_detected else {})
