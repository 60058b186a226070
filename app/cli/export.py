"""`pairscope export`: the numbers of a result or a scan as CSV, or its figure."""

import argparse
from pathlib import Path

from pairscope.app.api import export, load_result, load_scan
from pairscope.storage.results.export_csv import export_names
from pairscope.storage.results.export_scan import SCAN_VIEWS
from pairscope.storage.results.scan_file import is_scan_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", type=Path, metavar="RESULT.h5", help="a result or a scan, from --out or the window")
    add("out", type=Path, metavar="OUT", help="a .csv file, or a figure: .png, .svg or .pdf")
    add(
        "--view",
        choices=list(dict.fromkeys([*export_names(), *SCAN_VIEWS])),
        metavar="VIEW",
        help=f"{', '.join(export_names())} (default: slice). Of a scan: {', '.join(SCAN_VIEWS)}",
    )
    add("--column", type=int, metavar="X2", help="the profile's column (default: the middle one)")
    add("--row", type=int, metavar="Y", help="with --column, the pixel of a conditional image")
    add("--label", metavar="LABEL", help="the step of a scan whose image is wanted")
    add("--overwrite", action="store_true", help="replace OUT if it exists")


def run(arguments: argparse.Namespace) -> None:
    export(
        (load_scan if is_scan_file(arguments.result) else load_result)(arguments.result),
        arguments.out,
        arguments.view,
        column=arguments.column,
        row=arguments.row,
        label=arguments.label,
        overwrite=arguments.overwrite,
    )
