"""Each rule's value beside its threshold, and how η came about."""

from collections.abc import Sequence

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QBrush, QColor
from PyQt6.QtWidgets import QAbstractItemView, QHeaderView, QSplitter, QTableWidget, QTableWidgetItem

from pairscope.app.gui.wording import sentence
from pairscope.app.gui.workbench import Workbench
from pairscope.processing.results.explanation import HEADINGS, ordered_findings, rule_row
from pairscope.processing.results.result import Result
from pairscope.resources.themes import WARNING


class ExplainView(QSplitter):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(Qt.Orientation.Vertical)
        self._bench = bench
        self.rules = _table(HEADINGS, "Every test behind the verdict. Those that apply come first.")
        self.steps = _table(("How η came about", "For one frame"), "From the light and the peak's area to η")
        for table, share in ((self.rules, 3), (self.steps, 2)):
            self.addWidget(table)
            self.setStretchFactor(self.indexOf(table), share)
        self._shown: Result | None = None

    def refresh(self) -> None:
        if (result := self._bench.result) is self._shown:
            return
        self._shown = result
        findings = ordered_findings(result.figures) if result else []
        steps = result.figures.efficiency_steps if result else {}
        _fill(self.steps, [(sentence(step), text) for step, text in steps.items()])
        rows = [
            (sentence(code.replace("_", " ")).replace("gauss", "Gauss"), *rest)
            for code, *rest in map(rule_row, findings)
        ]
        for items, finding in zip(_fill(self.rules, rows), findings, strict=True):
            for item in items:
                item.setForeground(QBrush(QColor(WARNING)) if finding.applies else QBrush())
                item.setToolTip(sentence(finding.advice) if finding.applies else item.text())


def _table(headings: Sequence[str], tooltip: str) -> QTableWidget:
    table = QTableWidget(0, len(headings))
    table.setHorizontalHeaderLabels(headings)
    table.setToolTip(tooltip)
    table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
    table.setShowGrid(False)
    table.setWordWrap(False)
    columns, rows = table.horizontalHeader(), table.verticalHeader()
    assert columns is not None
    assert rows is not None
    columns.setStretchLastSection(True)
    columns.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
    rows.hide()
    rows.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
    rows.setMinimumSectionSize(0)
    rows.setDefaultSectionSize(table.fontMetrics().height() + 4)
    return table


def _fill(table: QTableWidget, rows: Sequence[Sequence[str]]) -> list[list[QTableWidgetItem]]:
    """In place, so that the table stays scrolled to where it is being read."""
    table.setRowCount(len(rows))
    items = [[QTableWidgetItem(text) for text in row] for row in rows]
    for row, cells in enumerate(items):
        for column, item in enumerate(cells):
            table.setItem(row, column, item)
    for column in range(table.columnCount() - 1):
        # Only ever wider, so that the columns do not dance with the numbers.
        table.setColumnWidth(column, max(table.columnWidth(column), table.sizeHintForColumn(column) + 8))
    return items
