"""A dock's scrolling column of forms."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFrame, QScrollArea, QWidget

from pairscope.app.gui.controls import pile_up


class Page(QScrollArea):
    def __init__(self, *parts: QWidget) -> None:
        super().__init__()
        holder = QWidget()
        self.column = pile_up(holder, *parts)
        self.column.setContentsMargins(4, 4, 4, 4)
        self.column.setSpacing(4)
        self.column.addStretch()
        self.setWidget(holder)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("0") * 38)
