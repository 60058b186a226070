"""The steps of a scan as numbers."""

from PyQt6.QtWidgets import QAbstractItemView, QTreeWidget, QTreeWidgetItem

from pairscope.app.gui.wording import sentence
from pairscope.processing.scans.scan import Scan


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

    def show_scan(self, scan: Scan | None) -> None:
        heading, *rows = scan.table() if scan else [("",)]
        self._labels = [step.label for step in scan.steps] if scan else []
        self.clear()
        self.setColumnCount(len(heading))
        self.setHeaderLabels(map(sentence, heading))
        self.addTopLevelItems([QTreeWidgetItem(row) for row in rows])
        for column in range(len(heading)):
            self.resizeColumnToContents(column)
        self.scrollToBottom()
