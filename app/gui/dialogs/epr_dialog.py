"""The EPR product of two saved results."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QGridLayout, QGroupBox, QLabel, QWidget

from pairscope.app.gui import prompts
from pairscope.app.gui.controls import Form, Number, PathField, Text, button, pile_up, row
from pairscope.app.gui.tasks import Task
from pairscope.app.gui.wording import sentence
from pairscope.app.gui.workbench import Workbench
from pairscope.processing.results.epr import ASSUMPTIONS, EPR_LINES, EprAxis, caveats, epr
from pairscope.storage.results.result_file import load_result

PURPOSE = (
    "A certificate takes a nonclassical far field, and a product three standard errors below ½. It "
    "assumes that "
    f"{'; '.join(ASSUMPTIONS)}."
)


class EprDialog(QDialog):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.window)
        self.setWindowTitle("EPR product")
        self._bench = bench
        self._task: Task | None = None
        self.paths = {plane: PathField(f"A result file of the {plane} field") for plane in ("near", "far")}
        self.optics = {
            "magnification": self._number(1e4, "From the crystal to the sensor, in the near field", "", 3),
            "wavelength_nm": self._number(1e5, "Of the photon pairs, in nm", "nm", 1),
            "focal_length_mm": self._number(1e5, "The far field's effective one, in mm", "mm", 1),
        }
        self.cells = {axis: [Text("–", wrap=True) for _ in EPR_LINES] for axis in "xy"}
        self.notes = Text(wrap=True)
        self.compute = button("Compute", "Read both results, and work out the product", self._on_compute)
        self._lay_out()

    def _number(self, largest: float, tooltip: str, unit: str, decimals: int) -> Number:
        return Number((0, largest), tooltip, self._clear, unit=unit, decimals=decimals, none="unknown")

    def _lay_out(self) -> None:
        labels = ("Magnification", "Wavelength", "Focal length")
        results = Form(
            "Saved results", {"Near field": self._picker("near"), "Far field": self._picker("far")}
        )
        optics = Form("Optics", dict(zip(labels, self.optics.values(), strict=True)))
        layout = pile_up(self, results, optics, self._table(), self.notes)
        layout.addStretch()
        layout.addWidget(row(self.compute, button("Close", "Close this dialog", self.reject)))
        self.resize(680, 560)

    def _picker(self, plane: str) -> QWidget:
        def browse() -> None:
            if path := prompts.file_to_open(self, f"The {plane}-field result", "Results (*.h5)"):
                field.setText(str(path))

        field = self.paths[plane]
        field.textChanged.connect(self._clear)
        return row(field, button("…", "Choose the file", browse), stretch=field)

    def _table(self) -> QWidget:
        table = QGroupBox("Product")
        grid = QGridLayout(table)
        grid.setHorizontalSpacing(18)
        for line, label in enumerate(EPR_LINES, 1):
            grid.addWidget(QLabel(sentence(label)), line, 0)
        for column, (axis, cells) in enumerate(self.cells.items(), 1):
            grid.addWidget(QLabel(f"<b>Along {axis}</b>"), 0, column)
            grid.setColumnStretch(column, 1)
            for line, cell in enumerate(cells, 1):
                cell.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
                grid.addWidget(cell, line, column)
        footnote = Text(PURPOSE, wrap=True)
        footnote.setEnabled(False)
        grid.addWidget(footnote, len(EPR_LINES) + 1, 0, 1, 3)
        return table

    def _clear(self, _: object = None) -> None:
        """So that no figure stands beside inputs that it did not come from."""
        self._task = None
        self.notes.clear()
        for cell in (*self.cells["x"], *self.cells["y"]):
            cell.setText("–")

    def _on_compute(self) -> None:
        self._clear()
        paths = [field.path for field in self.paths.values() if field.path]
        optics = {name: control.value() for name, control in self.optics.items()}
        if len(paths) < 2:
            self._warn("choose both results")
            return

        def work(_: Task) -> tuple[dict[str, EprAxis], list[str]]:
            near, far = map(load_result, paths)
            return epr(near, far, **optics), caveats(near, far)

        def done(answer: tuple[dict[str, EprAxis], list[str]]) -> None:
            if task is self._task:
                self._show(*answer)

        self._task = task = self._bench.tasks.run(
            "Computing…", work, done, lambda error: self._warn(str(error))
        )

    def _show(self, axes: dict[str, EprAxis], notes: list[str]) -> None:
        for name, axis in axes.items():
            for cell, text in zip(self.cells[name], axis.lines().values(), strict=True):
                cell.setText(text)
        self._warn(*notes)

    def _warn(self, *messages: str) -> None:
        self.notes.setText("\n".join(f"⚠ {sentence(message)}" for message in messages))
