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


def warn(message: str) -> None:
    tqdm.write(f"warning: {printable(message)}", file=sys.stderr)
