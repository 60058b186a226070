"""What commands print: results on standard output, everything else on standard error."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from pairscope.app.cli.console import as_printed


def print_json(values: Mapping[str, Any]) -> None:
    print(json.dumps(values, allow_nan=False))


def print_table(values: Mapping[str, object]) -> None:
    names = list(map(as_printed, values))
    width = max(map(len, names))
    for name, value in zip(names, values.values(), strict=True):
        print(f"{name:<{width}}  {value}")


def warn(message: str) -> None:
    tqdm.write(f"warning: {message}", file=sys.stderr)


@contextmanager
def progress_bar(action: str) -> Iterator[Callable[[int, int | None], None]]:
    """Gives a function of (frames done, frames in all). Quick jobs show no bar."""
    with tqdm(desc=action, unit=" frames", delay=1, leave=False, disable=None, file=sys.stderr) as bar:

        def advance(done: int, total: int | None) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield advance
