"""Saving the result, its numbers and its figure."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from pairscope.app.api import export
from pairscope.app.gui import prompts
from pairscope.app.gui.plots.measure_view import MeasureView
from pairscope.app.gui.plots.pair_view import PairView
from pairscope.app.gui.plots.time_view import TimeView
from pairscope.app.gui.tasks import Task
from pairscope.app.gui.workbench import Workbench
from pairscope.app.system.log import log
from pairscope.processing.common.free_memory import gigabytes
from pairscope.storage.results.export_csv import export_csv, image_table, write_csv

PANELS = {
    "direct": "Direct image",
    "slice": "Joint probability",
    "marginals": "Its marginals",
    "profile": "Conditional profile",
    "projection": "Projection",
    "pair_image": "Pair image",
    "other": "The image below it",
    "conditional": "Conditional image",
    "figures": "Figures",
    "timeline": "Timeline",
}
LIST_PANELS = {"time_histogram": "Time differences"}


class Saving:
    def __init__(self, bench: Workbench, view: MeasureView, pairs: PairView, times: TimeView) -> None:
        self._bench, self._view, self._pairs, self._times = bench, view, pairs, times
        self._folder: Path | None = None

    def save_result(self, then: Callable[[], object] | None = None) -> None:
        session, answer = self._bench.session, "Without"
        if full := session.status.full:
            size = gigabytes(8 * full.region.size**2)
            question = f"Save the full Γ too? That takes {size} more, and it may miss frames meanwhile."
            answer = prompts.ask(self._bench.window, question, ("With the full Γ", "Without", "Cancel"))
        if answer != "Cancel":
            write = partial(session.save_result, with_full=answer != "Without")
            self._save("Save the result", "result", (".h5",), write, then)

    def export_numbers(self, panel: str) -> None:
        """Of whatever the panel is set to show."""
        view = self._view
        rows, part, column = view.slice.rows.value(), view.slice.part.value(), view.slice.column
        shape = self._bench.session.status.shape
        name = {
            "slice": rows if part == "measured" else f"{rows}_{part}",
            "marginals": f"{rows}_marginals",
            "profile": f"{rows}_profile",
            "projection": view.projection.kind.value(),
            "other": self._pairs.kind.value(),
        }.get(panel, panel)
        row, column = self._pairs.direct.pixel(shape) if panel == "conditional" and shape else (None, column)
        frame = (
            self._bench.session.status.newest_frame
            if (panel, view.direct.view.value()) == ("direct", "newest")
            else None
        )

        def write(path: Path) -> None:
            if frame is None:
                export_csv(self._bench.session.result(), name, path, column=column, row=row, overwrite=True)
            else:
                write_csv(path, image_table(frame * 1, "y \\ x"))

        self._save("Export numbers", name if frame is None else "frame", (".csv",), write)

    def export_figure(self) -> None:
        view = "pair_image" if self._pairs.isVisible() else self._view.slice.rows.value()
        view = "time_histogram" if self._times.isVisible() else view
        column = self._view.slice.column

        def write(path: Path) -> None:
            export(self._bench.session.result(), path, view, column=column, overwrite=True)

        self._save("Export a figure", "figure", (".png", ".svg", ".pdf"), write)

    def _save(
        self,
        title: str,
        stem: str,
        suffixes: Sequence[str],
        write: Callable[[Path], None],
        then: Callable[[], object] | None = None,
    ) -> None:
        bench = self._bench
        if not bench.session.counts.processed:
            log.warning("there is nothing to save until frames have been summed")
            return
        folder = self._folder or Path(bench.preferences.record_folder or Path.home())
        path = prompts.file_to_save(bench.window, title, folder / stem, suffixes)
        if path is None:
            return
        self._folder = path.parent

        def work(_: Task) -> None:
            write(path)
            log.info("saved %s", path)

        bench.tasks.run(f"Saving {path.name}…", work, lambda _: then and then())
