"""Asking what the header of a photon list leaves open."""

from dataclasses import replace

from PyQt6.QtWidgets import QComboBox, QDialog

from pairscope.app.gui.controls import Choice, Form, Number, Text, button, pile_up, row
from pairscope.app.gui.wording import sentence
from pairscope.app.gui.workbench import Workbench
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.printable import printable
from pairscope.storage.readers.lists import meaning
from pairscope.storage.stack import ReadOptions

UNITS = ("", "ns", "ps", "µs", "s", "1.5625 ns", "25/4096 ns")
_UNCHOSEN = -1


class ListDialog(QDialog):
    """Nothing is chosen that the header does not say."""

    def __init__(self, bench: Workbench, question: meaning.ListQuestionError, options: ReadOptions) -> None:
        super().__init__(bench.window)
        self._table, self._options = table, _ = question.table, options
        self.setWindowTitle(printable(f"What does {table.path.name if table.path else 'the list'} hold?"))
        labels = {_UNCHOSEN: "Choose…"} | dict(enumerate(map(printable, meaning.column_labels(table))))
        self.columns = [
            Choice(labels, f"The column of {role}", self._check) for role in ("x", "y", "the time")
        ]
        for choice, column in zip(self.columns, meaning.offered_columns(table, options), strict=True):
            choice.show_value(column)
        self.unit = QComboBox()
        self.unit.setEditable(True)
        self.unit.addItems(UNITS)
        self.unit.setEditText(options.time_unit or "")
        self.unit.setToolTip(
            "What a step of 1 in the time column lasts. Type a clock's tick if it is not listed."
        )
        self.unit.editTextChanged.connect(self._check)
        self.sides = [
            Number((0, meaning.LARGEST_SIDE), f"{name} of the sensor", self._check, none="auto")
            for name in ("Rows", "Columns")
        ]
        for side, size in zip(self.sides, meaning.sensor_shape(table, options) or (None, None), strict=True):
            side.show_value(size)
        self.problem = Text(wrap=True)
        self.open_button = button("Open", "Replay the list", self.accept)
        x, y, time = self.columns
        rows = {"x (pixels)": x, "y (pixels)": y, "Time": time, "Unit of time": self.unit}
        form = Form(
            "The photon list's header does not say it all",
            rows | {"Sensor's height, width": row(*self.sides)},
        )
        buttons = row(self.open_button, button("Cancel", "Leave the file closed", self.reject))
        pile_up(self, form, self.problem, buttons, stretch=self.problem)
        self.resize(440, 270)
        self._check(None)

    def options(self) -> ReadOptions:
        x, y, time = (choice.value() for choice in self.columns)
        rows, columns = (side.number() or 0 for side in self.sides)
        return replace(
            self._options,
            columns=(x, y, time),
            time_unit=self.unit.currentText().strip() or None,
            sensor_shape=(rows, columns) if rows or columns else None,
        )

    def _check(self, _: object) -> None:
        problem = self._problem(self.options())
        self.problem.setText(printable(problem and f"{sentence(problem)}."))
        self.open_button.setEnabled(not problem)

    def _problem(self, options: ReadOptions) -> str:
        if _UNCHOSEN in (options.columns or ()):
            return "choose the three columns"
        try:
            meaning.time_unit_ns(self._table, meaning.picked_columns(self._table, options)[2], options)
            meaning.sensor_shape(self._table, options)
        except InputError as error:
            return str(error).removeprefix(printable(f"{self._table.label}: ")).partition("; give --")[0]
        return ""
