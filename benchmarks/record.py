"""What the benchmarks measured: a file for each in figures/, with a table for each of its command lines.

`python -m benchmarks.record` lists the commands whose tables the present code has not written.
"""

import hashlib
import json
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "benchmarks" / "figures"
MEASURED_CODE = ("app", "hardware", "processing", "storage")


class Row(NamedTuple):
    name: str
    measured: str
    """Its numbers may differ from run to run. Keep its words the same, so that runs can be summed up."""
    target: str = ""
    met: bool = True


class Run(NamedTuple):
    rows: list[Row]
    stolen_share: float | None = None


class Table(NamedTuple):
    """Runs of one command, on one machine and one state of the code."""

    machine: str
    runs: list[Run]
    code: str | None = None
    """None if the figures were copied here, and not written by the benchmark."""
    day: str | None = None


def command_of(name: str, arguments: str) -> str:
    return f"python -m benchmarks.{name} {arguments}".rstrip()


def code_digest(name: str) -> str:
    """Of one benchmark and the program. The window counts only for those that open it."""
    script = (ROOT / "benchmarks" / f"{name}.py").read_text("utf-8")
    opens_window = "benchmarks.live" in script or "pairscope.app.gui" in script
    digest = hashlib.sha256(script.encode())
    for path in sorted(path for folder in MEASURED_CODE for path in (ROOT / folder).rglob("*.py")):
        if opens_window or not path.is_relative_to(ROOT / "app" / "gui"):
            digest.update(path.read_text("utf-8").encode())
    return digest.hexdigest()[:12]


def load_tables(name: str, folder: Path = FOLDER) -> dict[str, Table]:
    """By the command's arguments."""
    path = folder / f"{name}.json"
    stored = json.loads(path.read_text("utf-8")) if path.exists() else {}
    return {
        arguments: Table(**table)._replace(
            runs=[Run([Row(*row) for row in run["rows"]], run["stolen_share"]) for run in table["runs"]]
        )
        for arguments, table in stored.items()
    }


def save_tables(name: str, tables: dict[str, Table], folder: Path = FOLDER) -> None:
    stored = {
        arguments: table._asdict() | {"runs": [run._asdict() for run in table.runs]}
        for arguments, table in sorted(tables.items())
    }
    text = json.dumps(stored, ensure_ascii=False, indent=1)
    # A row to a line, so that a change can be read.
    text = text.replace("\n      ", "").replace("\n     ]", "]")
    (folder / f"{name}.json").write_text(text + "\n", "utf-8", newline="\n")


def add_run(
    name: str, arguments: str, machine: str, code: str, run: Run, folder: Path = FOLDER
) -> Sequence[Run]:
    """It joins the runs of the same machine and code, and replaces any others. Gives the table's runs."""
    tables = load_tables(name, folder)
    earlier = tables.get(arguments)
    kept = earlier.runs if earlier and (earlier.machine, earlier.code) == (machine, code) else []
    tables[arguments] = Table(machine, [*kept, run], code, date.today().isoformat())
    save_tables(name, tables, folder)
    return tables[arguments].runs


def recorded_names(folder: Path = FOLDER) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.json"))


if __name__ == "__main__":
    for benchmark in recorded_names():
        for words, recorded in load_tables(benchmark).items():
            if recorded.code != code_digest(benchmark):
                print(command_of(benchmark, words))
