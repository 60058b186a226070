"""The manual's page of measured figures. A benchmark's docstring gives its method there."""

import ast
import re
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence

from benchmarks.record import ROOT, Row, Table, command_of, load_tables, recorded_names
from docs.generate.markdown import NOTICE, table

PAGE = ROOT / "docs" / "reference" / "benchmarks.md"
NUMBER = re.compile(r"((?:(?<![\w.])[-+−])?\d+(?:,\d{3})*(?:\.\d+)?)")
INTRODUCTION = """\
# Measured speed and accuracy

Each table comes from the command above it. Run that in the top folder, after `python -m uv run`. It exits
with 1 if a target is missed. [Benchmarks](../develop/contributing.md#benchmarks) says how a run gets onto
this page.

- Where runs differ, a number is their median, with their range in square brackets. A table of one run
  shows no scatter.
- Within a run, a short job and its baseline are each timed as the fastest of a few repeats.
- The machines are virtual, and their speed varies by a third between runs, so compare a figure with its
  own baseline. The live figures suffer most when the host takes time away. The window is drawn in
  software, under Xvfb at 1366 × 768.
- Every figure of accuracy comes from simulated frames. A 1σ interval from 16 folds should hold the truth
  in 67 % of runs."""


def summed_up(texts: Sequence[str]) -> str:
    """One row's texts from several runs, with each number that differs as its median and range."""
    parts = [NUMBER.split(text) for text in texts]
    if any(each[::2] != parts[0][::2] for each in parts):
        return " / ".join(texts)
    return "".join(
        column[0] if len(set(column)) == 1 else _median_and_range(column)
        for column in zip(*parts, strict=True)
    )


def _median_and_range(numbers: Sequence[str]) -> str:
    def value(number: str) -> float:
        return float(number.replace(",", "").replace("−", "-"))

    decimals = max(len(number.partition(".")[2]) for number in numbers)
    form = "".join(mark for mark in "+," if mark in "".join(numbers))
    median = f"{statistics.median(map(value, numbers)):{form}.{decimals}f}"
    return f"{median} [{min(numbers, key=value)} to {max(numbers, key=value)}]"


def _lines(recorded: Table) -> Iterator[tuple[str, str, str]]:
    by_name: dict[tuple[str, int], list[Row]] = {}
    for run in recorded.runs:
        seen = Counter[str]()
        for row in run.rows:
            seen[row.name] += 1
            by_name.setdefault((row.name, seen[row.name]), []).append(row)
    for (name, _), rows in by_name.items():
        target, missed = rows[-1].target, sum(not row.met for row in rows)
        if missed:
            target += ": **missed**" + f" in {missed} of {len(rows)}" * (len(rows) > 1)
        yield name.strip(), summed_up([row.measured for row in rows]), target


def _origin(recorded: Table) -> str:
    runs = f"{len(recorded.runs)} run{'s' * (len(recorded.runs) > 1)}"
    when = f"{runs}, {recorded.day}"
    if recorded.code is None:
        when = "**Copied from an earlier run**, and not yet written by the benchmark on the present code"
    stolen = [f"{100 * run.stolen_share:.0f} %" for run in recorded.runs if run.stolen_share is not None]
    return f"{when}. {recorded.machine}." + (
        f" The host took {summed_up(stolen)} of the time." if stolen else ""
    )


def section(name: str, method: str, tables: dict[str, Table]) -> str:
    blocks = [f"## {name}", method]
    for arguments, recorded in tables.items():
        blocks += [f"`{command_of(name, arguments)}`", _origin(recorded)]
        blocks.append(table(("Case", "Measured", "Target"), _lines(recorded)))
    return "\n\n".join(blocks)


def page() -> str:
    methods = {
        name: ast.get_docstring(ast.parse((ROOT / "benchmarks" / f"{name}.py").read_text("utf-8"))) or ""
        for name in recorded_names()
    }
    contents = ", ".join(f"[{name}](#{name})" for name in methods) + "."
    sections = (section(name, method, load_tables(name)) for name, method in methods.items())
    return "\n\n".join([NOTICE, INTRODUCTION, contents, *sections]) + "\n"
