"""What commands print: results on standard output, everything else on standard error."""

import json
import sys
from collections.abc import Mapping
from typing import Any

from tqdm import tqdm

from pairscope.app.cli.console import as_printed
from pairscope.processing.common.printable import printable


def print_json(values: Mapping[str, Any]) -> None:
    print(json.dumps(values, allow_nan=False))


def print_table(values: Mapping[str, object]) -> None:
    names = list(map(as_printed, map(printable, values)))
    width = max(map(len, names))
    for name, value in zip(names, values.values(), strict=True):
        print(f"{name:<{width}}  {printable(value)}")


def print_written(report: Mapping[str, Any], as_json: bool) -> None:
    """Of frames or photons that a command has written. Programs get the keys, and people get words."""
    if as_json:
        print_json(report)
        return
    name, amount = (
        ("photons", "{photons} on {shape[0]} × {shape[1]} in {seconds:g} s")
        if "photons" in report
        else ("frames", "{frames} of {shape[0]} × {shape[1]}, {lost_frames} lost")
    )
    lines = {
        name: amount.format(**report),
        **({"seed": report["seed"]} if "seed" in report else {}),
        "saved in": report["path"],
    }
    print_table(lines)


def warn(message: str) -> None:
    tqdm.write(f"warning: {printable(message)}", file=sys.stderr)
