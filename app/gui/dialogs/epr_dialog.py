"""The certificate of entanglement and the EPR criterion, from two saved results."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QFrame, QGridLayout, QGroupBox, QLabel, QScrollArea, QWidget

from pairscope.app.gui import prompts
from pairscope.app.gui.controls import Form, Number, PathField, Text, button, pile_up, row
from pairscope.app.gui.tasks import Task
from pairscope.app.gui.wording import sentence
from pairscope.app.gui.workbench import Workbench
from pairscope.processing.results.epr import CERTIFICATE_LINES, EprReport, epr
from pairscope.processing.results.epr_criterion import ASSUMPTION, EPR_LINES
from pairscope.processing.verdict.certificate import ASSUMPTIONS
from pairscope.storage.results.result_file import load_result

OPTICS = {"magnification": "Magnification", "wavelength_nm": "Wavelength", "focal_length_mm": "Focal length"}
ASSUMED = f"It is assumed that {'; '.join(ASSUMPTIONS)}. The EPR criterion also assumes that {ASSUMPTION}."


class EprDialog(QDialog):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.window)
        self.setWindowTitle("Entanglement")
        self._bench = bench
        self._task: Task | None = None
        self.paths = {plane: PathField(f"A result file of the {plane} field") for plane in ("near", "far")}
        self.optics = {
            "magnification": self._number(1e4, "From the crystal to the sensor, in the near field", "", 3),
            "wavelength_nm": self._number(1e5, "Of the photon pairs, in nm", "nm", 1),
            "focal_length_mm": self._number(1e5, "The far field's effective one, in mm", "mm", 1),
        }
        self.certificate = [self._cell() for _ in CERTIFICATE_LINES]
        self.cells = {axis: [self._cell() for _ in EPR_LINES] for axis in "xy"}
        self.notes = Text(wrap=True)
        self.compute = button(
            "Compute", "Read both results, and test them for entanglement", self._on_compute
        )
        self._lay_out()

    def _cell(self) -> Text:
        cell = Text("–", wrap=True)
        cell.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        return cell

    def _number(self, largest: float, tooltip: str, unit: str, decimals: int) -> Number:
        return Number((0, largest), tooltip, self._clear, unit=unit, decimals=decimals, none="unknown")

    def _lay_out(self) -> None:
        results = Form(
            "Saved results", {"Near field": self._picker("near"), "Far field": self._picker("far")}
        )
        optics = Form("Optics", {OPTICS[name]: control for name, control in self.optics.items()})
        certificate = Form(
            "Certificate: all pairs, both axes",
            {sentence(label): cell for label, cell in zip(CERTIFICATE_LINES, self.certificate, strict=True)},
        )
        font = self.certificate[0].font()
        font.setBold(True)
        self.certificate[0].setFont(font)
        assumed = Text(ASSUMED, wrap=True)
        assumed.setEnabled(False)
        # A result can have more notes than a small screen has room for.
        answer, scrolled = QWidget(), QScrollArea()
        layout = pile_up(answer, certificate, self.notes, self._table(), assumed)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addStretch()
        scrolled.setWidget(answer)
        scrolled.setWidgetResizable(True)
        scrolled.setFrameShape(QFrame.Shape.NoFrame)
        buttons = row(self.compute, button("Close", "Close this dialog", self.reject))
        pile_up(self, row(results, optics, stretch=results), scrolled, buttons, stretch=scrolled)
        self.resize(820, 600)

    def _picker(self, plane: str) -> QWidget:
        def browse() -> None:
            if path := prompts.file_to_open(self, f"The {plane}-field result", "Results (*.h5)"):
                field.setText(str(path))

        field = self.paths[plane]
        field.textChanged.connect(self._clear)
        return row(field, button("…", "Choose the file", browse), stretch=field)

    def _table(self) -> QWidget:
        table = QGroupBox("EPR criterion: the peaks' widths alone, whose product must be below ½")
        grid = QGridLayout(table)
        grid.setHorizontalSpacing(18)
        for line, label in enumerate(EPR_LINES, 1):
            grid.addWidget(QLabel(sentence(label)), line, 0)
        for column, (axis, cells) in enumerate(self.cells.items(), 1):
            grid.addWidget(QLabel(f"<b>Along {axis}</b>"), 0, column)
            grid.setColumnStretch(column, 1)
            for line, cell in enumerate(cells, 1):
                grid.addWidget(cell, line, column)
        return table

    def _clear(self, _: object = None) -> None:
        """So that no figure stands beside inputs that it did not come from."""
        self._task = None
        self.notes.clear()
        for cell in (*self.certificate, *self.cells["x"], *self.cells["y"]):
            cell.setText("–")

    def _on_compute(self) -> None:
        self._clear()
        paths = [field.path for field in self.paths.values() if field.path]
        optics = {name: control.value() for name, control in self.optics.items()}
        if len(paths) < 2:
            self._warn("choose both results")
            return
        if unknown := [OPTICS[name] for name, control in self.optics.items() if control.number() is None]:
            self._warn(f"enter the optics: {', '.join(unknown).lower()}")
            return

        def work(_: Task) -> EprReport:
            near, far = map(load_result, paths)
            return epr(near, far, **optics)

        def done(report: EprReport) -> None:
            if task is self._task:
                self._show(report)

        self._task = task = self._bench.tasks.run(
            "Computing…", work, done, lambda error: self._warn(str(error))
        )

    def _show(self, report: EprReport) -> None:
        for cell, text in zip(self.certificate, report.certificate_lines().values(), strict=True):
            cell.setText(text)
        for name, axis in report.items():
            for cell, text in zip(self.cells[name], axis.lines().values(), strict=True):
                cell.setText(text)
        why_not = [f"no certificate: {report.why_not_certified}"] if report.why_not_certified else []
        self._warn(*why_not, *report.caveats())

    def _warn(self, *messages: str) -> None:
        self.notes.setText("\n".join(f"⚠ {sentence(message)}" for message in messages))
