"""The row of controls above the read-outs, and their single keys."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import QSignalBlocker
from PyQt6.QtGui import QKeySequence, QShortcut
from PyQt6.QtWidgets import QHBoxLayout, QLabel, QToolButton, QWidget

from pairscope.app.control.session import AlignWorker, Depth
from pairscope.app.gui.controls import Choice, Number
from pairscope.processing.alignment.memory import FEWEST_FRAMES, MOST_FRAMES

LIMITS = {"s": (0.05, 60.0), "frames": (FEWEST_FRAMES, MOST_FRAMES)}


class Bar(QWidget):
    def __init__(self, view: QWidget, worker: AlignWorker) -> None:
        super().__init__()
        self._view, self._worker = view, worker
        self.buttons: dict[str, QToolButton] = {}
        tooltip = (
            "How far back the figures reach, in seconds or frames. Longer is steadier and slower (+, −)."
        )
        self.amount = Number(LIMITS["s"], tooltip, self._on_amount, decimals=2)
        self.amount.setFixedWidth(self.fontMetrics().horizontalAdvance("0") * 10)
        # Otherwise the field would go on taking the single keys.
        self.amount.editingFinished.connect(self._leave_field)
        self.unit = Choice({"s": "s", "frames": "frames"}, "The unit of the memory's length", self._on_unit)
        self._row = QHBoxLayout(self)
        self._row.setContentsMargins(0, 0, 0, 0)
        self._row.setSpacing(3)
        for widget in (QLabel("Memory"), self.amount, self.unit):
            self._row.addWidget(widget)
        self._row.addStretch()
        for key, factor in (("+", 2), ("=", 2), ("-", 0.5)):
            self.add_key(key, partial(self._scale, factor))
        self._show_depth()

    def add_key(self, key: str, act: Callable[[], object]) -> None:
        """It works while the view shows. Qt gives a printable key to a field being typed in, first."""
        shortcut = QShortcut(QKeySequence(key), self._view)
        shortcut.setAutoRepeat(False)
        shortcut.activated.connect(act)

    def add_button(
        self, label: str, key: str, tooltip: str, act: Callable[[], object], *, latching: bool = False
    ) -> QToolButton:
        made = self.buttons[label] = QToolButton()
        made.setText(label)
        made.setToolTip(f"{tooltip} ({key})")
        made.setCheckable(latching)
        made.toggled.connect(partial(_underline, made))
        made.clicked.connect(lambda: act())
        self.add_key(key, made.click)
        self._row.addWidget(made)
        return made

    def _scale(self, factor: float) -> None:
        self.amount.setValue(self.amount.value() * factor)

    def _leave_field(self) -> None:
        if self.amount.hasFocus():
            self._view.setFocus()

    def _on_amount(self, amount: float) -> None:
        self._worker.set_depth(Depth(amount, self.unit.value()))

    def _on_unit(self, unit: str) -> None:
        self._worker.set_depth(self._worker.depth_in(unit))
        self._show_depth()
        self._on_amount(self.amount.value())

    def _show_depth(self) -> None:
        amount, unit = self._worker.depth
        with QSignalBlocker(self.amount):
            self.amount.setDecimals(2 if unit == "s" else 0)
            self.amount.setSingleStep(0.1 if unit == "s" else 50)
            self.amount.setRange(*LIMITS[unit])
            self.amount.setValue(amount)


def _underline(button: QToolButton, latched: bool) -> None:
    """The dark themes draw a latched button much like any other."""
    font = button.font()
    font.setUnderline(latched)
    button.setFont(font)
