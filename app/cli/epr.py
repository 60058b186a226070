"""`pairscope epr`: the entanglement that a near-field and a far-field result certify."""

import argparse
from pathlib import Path

from pairscope.app.cli.output import print_json, print_table, warn
from pairscope.processing.results.epr import epr
from pairscope.processing.results.epr_criterion import ASSUMPTION
from pairscope.processing.verdict.certificate import ASSUMPTIONS
from pairscope.storage.results.result_file import load_result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("near", type=Path, metavar="NEAR.h5", help="the near-field result")
    add("far", type=Path, metavar="FAR.h5", help="the far-field result")
    add("--magnification", type=float, required=True, metavar="M", help="of the near-field image")
    add("--wavelength-nm", type=float, required=True, metavar="NM", help="of the photon pairs")
    add("--focal-length-mm", type=float, required=True, metavar="MM", help="the far field's effective one")
    add("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> None:
    near, far = load_result(arguments.near), load_result(arguments.far)
    report = epr(
        near,
        far,
        magnification=arguments.magnification,
        wavelength_nm=arguments.wavelength_nm,
        focal_length_mm=arguments.focal_length_mm,
    )
    for caveat in report.caveats():
        warn(caveat)
    if arguments.json:
        print_json(report.to_dict())
        return
    print_table(report.labelled())
    if report.why_not_certified:
        print(f"No certificate: {report.why_not_certified}.")
    print("It is assumed that", *ASSUMPTIONS, sep="\n- ")
    print(f"The EPR criterion also assumes that {ASSUMPTION}.")
