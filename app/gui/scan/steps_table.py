"""The steps of a scan as numbers."""

from PyQt6.QtWidgets import QAbstractItemView, QTreeWidget, QTreeWidgetItem

from pairscope.app.gui.wording import sentence
from pairscope.processing.scans.scan import Scan
from pairscope.processing.verdict.rules import DOUBTS

WIDEST, GAP = 600, 6
OF_THE_PEAK = (3, 4)
"""The columns that a phase scan leaves out, to make room for its images."""


class StepsTable(QTreeWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setToolTip("The points, in the order in which they were first taken")
        self.setRootIsDecorated(False)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self._labels: list[str] = []

    @property
    def chosen(self) -> str | None:
        """The label of the row that is selected, or else of the last."""
        rows = [index.row() for index in self.selectedIndexes()] or [-1]
        return self._labels[rows[0]] if self._labels else None

    def show_scan(self, scan: Scan | None, phase: bool) -> None:
        heading, *rows = scan.table() if scan else [("the points will be listed here",)]
        steps = scan.steps if scan else ()
        self._labels = [step.label for step in steps]
        if steps and all(step.value is not None for step in steps):
            heading = ("reading", *heading[1:])
        self.clear()
        self.setColumnCount(len(heading))
        self.setHeaderLabels(map(sentence, heading))
        for row, step in zip(rows, steps, strict=True):
            figures = step.figures
            verdict = figures.verdict.replace("_", " ") + " ⚠" * bool(figures.doubts)
            item = QTreeWidgetItem([*row[:-1], verdict])
            reasons = figures.headline, *(DOUBTS[code] for code in figures.doubts)
            item.setToolTip(len(row) - 1, "\n".join(map(sentence, reasons)))
            self.addTopLevelItem(item)
        header, scroll_bar = self.header(), self.verticalScrollBar()
        assert header is not None
        assert scroll_bar is not None
        needed = scroll_bar.sizeHint().width() + 2 * self.frameWidth()
        for column in range(len(heading)):
            self.setColumnHidden(column, hidden := phase and column in OF_THE_PEAK)
            width = max(self.sizeHintForColumn(column), header.sectionSizeHint(column)) + GAP
            self.setColumnWidth(column, width)
            needed += 0 if hidden else width
        self.setMinimumWidth(min(needed, WIDEST))
        self.scrollToBottom()
