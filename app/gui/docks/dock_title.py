"""A panel's title bar. While a tab names the panel, it is only a thin grip."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDockWidget, QHBoxLayout, QLabel, QMainWindow, QStyle, QToolButton, QWidget


class DockTitle(QWidget):
    def __init__(self, window: QMainWindow, dock: QDockWidget) -> None:
        super().__init__()
        self._window, self._dock = window, dock
        self.label, self._close = QLabel(dock.windowTitle()), QToolButton()
        if style := self.style():
            self._close.setIcon(style.standardIcon(QStyle.StandardPixmap.SP_TitleBarCloseButton))
        self._close.setAutoRaise(True)
        self._close.setToolTip("Hide this panel. The View menu shows it again.")
        self._close.clicked.connect(dock.close)
        self.setToolTip("Drag to move this panel")
        self.setCursor(Qt.CursorShape.OpenHandCursor)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(4, 3, 2, 3)
        layout.addWidget(self.label, 1)
        layout.addWidget(self._close)

    def refresh(self) -> None:
        beside = [] if self._dock.isFloating() else self._window.tabifiedDockWidgets(self._dock)
        for part in (self.label, self._close):
            part.setVisible(all(other.isHidden() for other in beside))
