"""What a driver needs to know before it connects."""

from collections.abc import Iterable
from functools import partial

from PyQt6.QtWidgets import QFormLayout, QWidget

from pairscope.app.gui import prompts
from pairscope.app.gui.controls import PathField, button, row
from pairscope.app.gui.workbench import Workbench
from pairscope.hardware.sources import Question


class ConnectionForm(QWidget):
    """Every answer goes into the preferences as it is typed."""

    def __init__(self, questions: Iterable[Question], bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self.fields: dict[str, PathField] = {}
        layout = QFormLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setVerticalSpacing(3)
        for question in questions:
            field = PathField(question.tooltip, getattr(bench.preferences, question.preference))
            field.textChanged.connect(partial(self._on_edit, question))
            field.editingFinished.connect(bench.save_preferences)
            self.fields[question.argument] = field
            if question.kind == "text":
                layout.addRow(question.label, field)
            else:
                browse = button("…", f"Choose the {question.kind}", partial(self._on_browse, question))
                browse.setFixedWidth(browse.minimumWidth())
                layout.addRow(question.label, row(field, browse, stretch=field))

    def _on_edit(self, question: Question, text: str) -> None:
        answer = text.strip() if question.kind == "text" else str(self.fields[question.argument].path or "")
        setattr(self._bench.preferences, question.preference, answer)

    def _on_browse(self, question: Question) -> None:
        field = self.fields[question.argument]
        if question.kind == "folder":
            path = prompts.folder(self, question.tooltip, field.text())
        else:
            path = prompts.file_to_open(self, question.tooltip, "All files (*)", field.text())
        if path:
            field.setText(str(path))
            self._bench.save_preferences()
