"""`pairscope export`: a result's numbers as CSV, or its figure."""

import argparse
from pathlib import Path

from pairscope.storage.export_csv import VIEWS, export_csv
from pairscope.storage.result_file import load_result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", type=Path, metavar="RESULT.h5", help="from 'pairscope analyze --out', or the window")
    add("out", type=Path, metavar="OUT", help="a .csv file, or a figure: .png, .svg or .pdf")
    add("--view", choices=VIEWS, default="slice", metavar="VIEW", help=f"{', '.join(VIEWS)} (default: slice)")
    add("--column", type=int, metavar="X2", help="the profile's column (default: the middle one)")
    add("--overwrite", action="store_true", help="replace OUT if it exists")


def run(arguments: argparse.Namespace) -> None:
    result, common = (
        load_result(arguments.result),
        {"column": arguments.column, "overwrite": arguments.overwrite},
    )
    if arguments.out.suffix.lower() == ".csv":
        export_csv(result, arguments.view, arguments.out, **common)
    else:
        # matplotlib takes half a second to load.
        from pairscope.storage.export_figure import export_figure

        export_figure(result, arguments.out, all_rows=arguments.view.startswith("all_rows"), **common)
