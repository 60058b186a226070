"""`pairscope export`: a result's numbers as CSV, or its figure."""

import argparse
from pathlib import Path

from pairscope.app.api import export, load_result
from pairscope.storage.results.export_csv import export_names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", type=Path, metavar="RESULT.h5", help="from 'pairscope analyze --out', or the window")
    add("out", type=Path, metavar="OUT", help="a .csv file, or a figure: .png, .svg or .pdf")
    add(
        "--view", choices=export_names(), default="slice", metavar="VIEW", help="%(choices)s (default: slice)"
    )
    add("--column", type=int, metavar="X2", help="the profile's column (default: the middle one)")
    add("--row", type=int, metavar="Y", help="with --column, the pixel of a conditional image")
    add("--overwrite", action="store_true", help="replace OUT if it exists")


def run(arguments: argparse.Namespace) -> None:
    result = load_result(arguments.result)
    export(
        result,
        arguments.out,
        arguments.view,
        column=arguments.column,
        row=arguments.row,
        overwrite=arguments.overwrite,
    )
