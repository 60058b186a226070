"""A view's numbers as CSV, safe to open in a spreadsheet."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.errors import InputError
from pairscope.processing.correlations.time_differences import NO_TIMES
from pairscope.processing.results.gamma import marginals
from pairscope.processing.results.result import Result
from pairscope.processing.results.views import VIEWS
from pairscope.processing.verdict.rules import DOUBTS
from pairscope.storage.drafts import draft_of

Row = Sequence[object]


_FORMULA_START = re.compile(r"(?:^|(?<=[;\t]))(?=[\s\"]*[-+=@])")
"""A spreadsheet would run what follows. In many countries it also splits cells at semicolons."""


def export_names() -> list[str]:
    parts = ("", "_fit", "_residual", "_marginals", "_profile")
    views = (name + part for name, view in VIEWS.items() for part in (parts if view.is_slice else ("",)))
    return ["direct", *views, "conditional", "figures", "timeline", "time_histogram"]


def export_csv(
    result: Result,
    view: str,
    path: Path,
    *,
    column: int | None = None,
    row: int | None = None,
    overwrite: bool = False,
) -> None:
    """`view` is one of `export_names`. `column` is a profile's X2, or with `row` a conditional's pixel."""
    if view not in export_names():
        raise InputError(f"there is no view {view!r}; choose from {', '.join(export_names())}")
    if view == "conditional":
        table = [("# pixel", row, column), *image_table(result.image(view, row, column), "y \\ x")]
    else:
        table = _table(result, view, column)
    write_csv(path, [*preamble(result, view), *table], overwrite)


def write_csv(path: Path, rows: Iterable[Row], overwrite: bool = True) -> None:
    # Without the byte-order mark, Excel misreads µ and σ.
    with draft_of(path, overwrite) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows([_cell(value) for value in row] for row in rows)


def preamble(result: Result, view: str) -> list[Row]:
    """Every line begins with #, so that `comments="#"` skips them all."""
    settings = result.settings
    frames = result.view_frames().get(
        "pair_image" if view == "conditional" else _base(view), result.sums.projections.frames
    )
    facts = {"view": view, "frames": frames, "pixel_size_um": result.pixel_size_um}
    facts |= {name: getattr(settings, name) for name in ("mode", "threshold", "estimator", "plane")}
    facts |= result.sums.arrivals.summary() if result.sums.arrivals else {}
    rows: list[Row] = [(f"# {name}", value) for name, value in facts.items()]
    return [
        *rows,
        ("# rows", *result.sums.rows),
        *(
            [("# coordinates", f"of the selected frame: {result.sums.selection}")]
            if result.sums.selection
            else []
        ),
        ("# verdict", result.figures.headline),
        *(("# doubt", code, DOUBTS[code]) for code in result.figures.doubts),
        *(("# notes", line) for line in result.origin.notes.splitlines()),
    ]


def image_table(image: Floats, corner: str, first: tuple[int, int] = (0, 0)) -> list[Row]:
    """With the row's coordinate in the first column, and the columns' in the first row."""
    header = [corner, *range(first[1], first[1] + image.shape[1])]
    return [header, *([first[0] + index, *row] for index, row in enumerate(image.tolist()))]


def _base(view: str) -> str:
    """The view of which this may be the fit or another part."""
    return view if view in VIEWS else view.rpartition("_")[0] or view


def _table(result: Result, view: str, column: int | None) -> list[Row]:
    name, width = _base(view), result.shape[1]
    if view == "figures":
        return [("figure", "value", "error", "unknown because", "doubts"), *_figure_rows(result)]
    if view == "direct":
        return image_table(result.direct, "y \\ x")
    if view == "timeline":
        return [*result.origin.timeline.table()]
    if view == "time_histogram":
        if not (histogram := result.time_histogram):
            raise InputError(NO_TIMES)
        return [histogram._fields, *zip(*histogram, strict=True)]
    corner = " \\ ".join(axis.lower().replace(" ", "").replace("−", "-") for axis in VIEWS[name].axes)
    if not VIEWS[name].is_slice:
        return image_table(result.image(name), corner, VIEWS[name].corner(result.shape))
    part, gamma = view.removeprefix(name).lstrip("_"), result.slice_view(name)
    if part == "marginals":
        return [("x", "gamma_x1", "gamma_x2"), *zip(range(width), *marginals(gamma.measured), strict=True)]
    if part == "profile":
        profile = gamma.profile(result.profile_column(column))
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
    return image_table(image, corner)


def _figure_rows(result: Result) -> list[Row]:
    named = result.figures.named().items()
    return [
        (
            name,
            value,
            error,
            *((reason, "") if value is None else ("", " ".join(result.figures.doubts_about(name)))),
        )
        for name, (value, error, reason) in named
    ]


def _cell(value: object) -> object:
    if isinstance(value, float | np.floating):
        return repr(float(value)) if math.isfinite(value) else ""
    if isinstance(value, str):
        return _FORMULA_START.sub("'", value)
    return value
