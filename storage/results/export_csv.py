"""A view's numbers as CSV, safe to open in a spreadsheet."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from pairscope.processing.arrays import Floats
from pairscope.processing.errors import InputError
from pairscope.processing.gamma import marginals
from pairscope.processing.result import Result
from pairscope.storage.drafts import draft_of

Row = Sequence[object]

VIEWS = (
    "direct",
    "slice",
    "slice_fit",
    "slice_residual",
    "slice_marginals",
    "slice_profile",
    "all_rows",
    "all_rows_fit",
    "all_rows_residual",
    "all_rows_marginals",
    "all_rows_profile",
    "sum",
    "minus",
    "diagonal",
    "figures",
)

_FORMULA_START = re.compile(r"(?:^|(?<=[;\t]))(?=[\s\"]*[-+=@])")
"""A spreadsheet would run what follows. In many countries it also splits cells at semicolons."""


def export_csv(
    result: Result, view: str, path: Path, *, column: int | None = None, overwrite: bool = False
) -> None:
    """`view` is one of `VIEWS`. `column` is the X2 of a profile, by default the middle one."""
    if view not in VIEWS:
        raise InputError(f"there is no view {view!r}; choose from {', '.join(VIEWS)}")
    write_csv(path, [*preamble(result, view), *_table(result, view, column)], overwrite)


def write_csv(path: Path, rows: Iterable[Row], overwrite: bool = True) -> None:
    # Without the byte-order mark, Excel misreads µ and σ.
    with draft_of(path, overwrite) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows([_cell(value) for value in row] for row in rows)


def preamble(result: Result, view: str) -> list[Row]:
    """Every line begins with #, so that `comments="#"` skips them all."""
    settings = result.settings
    facts = {"view": view, "frames": result.sums.frames, "pixel_size_um": result.pixel_size_um}
    facts |= {name: getattr(settings, name) for name in ("mode", "threshold", "estimator", "plane")}
    rows: list[Row] = [(f"# {name}", value) for name, value in facts.items()]
    return [
        *rows,
        ("# rows", *result.sums.rows),
        *(("# notes", line) for line in result.origin.notes.splitlines()),
    ]


def image_table(image: Floats, corner: str, first: tuple[int, int] = (0, 0)) -> list[Row]:
    """With the row's coordinate in the first column, and the columns' in the first row."""
    header = [corner, *range(first[1], first[1] + image.shape[1])]
    return [header, *([first[0] + index, *row] for index, row in enumerate(image.tolist()))]


def profile_column(result: Result, column: int | None) -> int:
    width = result.shape[1]
    if column is not None and not 0 <= column < width:
        raise InputError(f"X2 must be a column from 0 to {width - 1}, not {column}")
    return width // 2 if column is None else column


def _table(result: Result, view: str, column: int | None) -> list[Row]:
    height, width = result.shape
    if view == "figures":
        return [("figure", "value", "error", "unknown because"), *_figure_rows(result)]
    if view == "direct":
        return image_table(result.direct, "y \\ x")
    if view == "sum":
        return image_table(result.gamma[view], "y1+y2 \\ x1+x2")
    if view == "minus":
        return image_table(result.gamma[view], "y1-y2 \\ x1-x2", (1 - height, 1 - width))
    if view == "diagonal":
        if view not in result.gamma:
            raise InputError(f"Γ_ii is {result.corrections['diagonal']}")
        return image_table(result.gamma[view], "y \\ x")
    name = "slice" if view.startswith("slice") else "all_rows"
    part, gamma = view.removeprefix(name).lstrip("_"), result.slice_view(name)
    if part == "marginals":
        return [("x", "gamma_x1", "gamma_x2"), *zip(range(width), *marginals(gamma.measured), strict=True)]
    if part == "profile":
        profile = gamma.profile(profile_column(result, column))
        fit = np.full(width, np.nan) if profile.fit is None else profile.fit
        header: list[Row] = [
            ("# x2", profile.column),
            ("# normalised", profile.normalised),
            ("x1", "measured", "fit"),
        ]
        return [*header, *zip(range(width), profile.measured, fit, strict=True)]
    image = getattr(gamma, part or "measured")
    if image is None:
        raise InputError("there is no fit, since no pairs are detected")
    return image_table(image, "x1 \\ x2")


def _figure_rows(result: Result) -> list[Row]:
    named = result.figures.named().items()
    return [(name, value, error, reason if value is None else "") for name, (value, error, reason) in named]


def _cell(value: object) -> object:
    if isinstance(value, float | np.floating):
        return repr(float(value)) if math.isfinite(value) else ""
    if isinstance(value, str):
        return _FORMULA_START.sub("'", value)
    return value
