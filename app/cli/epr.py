"""`pairscope epr`: the EPR product of a near-field and a far-field result."""

import argparse
from pathlib import Path

from pairscope.app.cli.output import print_json, print_table, warn
from pairscope.processing.results.epr import ASSUMPTIONS, EPR_BOUND, caveats, epr, labelled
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
    axes = epr(
        near,
        far,
        magnification=arguments.magnification,
        wavelength_nm=arguments.wavelength_nm,
        focal_length_mm=arguments.focal_length_mm,
    )
    for caveat in caveats(near, far):
        warn(caveat)
    if arguments.json:
        print_json(
            {
                "bound": EPR_BOUND,
                "assumptions": ASSUMPTIONS,
                **{name: axis.to_dict() for name, axis in axes.items()},
            }
        )
    else:
        print_table(labelled(axes))
        print("It is assumed that", *ASSUMPTIONS, sep="\n- ")
