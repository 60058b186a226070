"""A scan's steps or one of its images, as CSV or as a figure."""

from pathlib import Path

from pairscope.processing.common.errors import InputError
from pairscope.processing.results.figures import Figures
from pairscope.processing.scans.phase import PhaseImages
from pairscope.processing.scans.scan import STEP_IMAGES, Scan
from pairscope.storage.results.export_csv import Row, image_table, write_csv

TABLES = ("steps", *PhaseImages._fields, *STEP_IMAGES)
SCAN_VIEWS = (*TABLES, "phase")


def export_scan(
    scan: Scan, path: Path, view: str | None = None, *, label: object = None, overwrite: bool = False
) -> None:
    """`view` is one of `SCAN_VIEWS`, or for a figure also the key of one of the steps' figures."""
    if path.suffix.lower() != ".csv":
        # matplotlib takes half a second to load.
        from pairscope.storage.results.export_figure import save_figure

        save_figure(scan.plot(view, label=label), path, overwrite)
        return
    if (view := view or "steps") not in TABLES:
        raise InputError(f"a scan has no table {view!r}; choose from {', '.join(TABLES)}")
    table = _steps(scan) if view == "steps" else image_table(scan.image(view, label), "y \\ x")
    facts = {"view": view, **({"label": scan[label].label} if label is not None else {}), **scan.labelled()}
    notes = [*scan.all_notes(), *scan.origin.notes.splitlines()]
    # Each line must begin with #, also that of a label with a line break in it.
    lines = [*facts.items(), *(("notes", note) for note in notes)]
    write_csv(path, [*((f"# {name}", " ".join(text.split())) for name, text in lines), *table], overwrite)


def _steps(scan: Scan) -> list[Row]:
    keys = sorted(Figures().named(), key=lambda key: key != "pair_signal")
    figures = (key + ending for key in keys for ending in ("", "_error"))
    rows: list[Row] = [("label", "value", "frames", "rejected_frames", *figures, "verdict", "doubts")]
    for step in scan.steps:
        named, verdict = step.figures.named(), (step.figures.verdict, " ".join(step.figures.doubts))
        numbers = (number for key in keys for number in named[key][:2])
        rows.append((step.label, step.value, step.frames, step.rejected_frames, *numbers, *verdict))
    return rows
