"""A dock's scrolling column of forms."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget


class Page(QScrollArea):
    def __init__(self, *parts: QWidget) -> None:
        super().__init__()
        holder = QWidget()
        self.column = QVBoxLayout(holder)
        self.column.setContentsMargins(4, 4, 4, 4)
        self.column.setSpacing(4)
        for part in parts:
            self.column.addWidget(part)
        self.column.addStretch()
        self.setWidget(holder)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("0") * 38)
