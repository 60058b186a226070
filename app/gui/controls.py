"""Controls, each made with its tooltip."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QSignalBlocker, Qt
from PyQt6.QtGui import QWheelEvent
from PyQt6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QGroupBox,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QSizePolicy,
    QWidget,
)


class Choice(QComboBox):
    """`on_change` follows the operator only, never `show_value`. So for the other controls."""

    def __init__(
        self, items: Mapping[Any, str], tooltip: str, on_change: Callable[[Any], object] | None = None
    ) -> None:
        super().__init__()
        self.setToolTip(tooltip)
        self.set_items(items)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        if on_change:
            self.currentIndexChanged.connect(lambda _: on_change(self.value()))

    def set_items(self, items: Mapping[Any, str]) -> None:
        with QSignalBlocker(self):
            self.clear()
            for value, label in items.items():
                self.addItem(label, value)

    def value(self) -> Any:
        return self.currentData()

    def show_value(self, value: Any) -> None:
        with QSignalBlocker(self):
            self.setCurrentIndex(max(self.findData(value), 0))

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        # Scrolling past a control must not change it, and so clear a night's sums.
        if event:
            event.ignore()


class Number(QDoubleSpinBox):
    """With `none`, the lowest value shows as that word and means None."""

    def __init__(
        self,
        limits: tuple[float, float],
        tooltip: str,
        on_change: Callable[[Any], object] | None = None,
        *,
        unit: str = "",
        decimals: int = 0,
        none: str = "",
    ) -> None:
        super().__init__()
        self.setToolTip(tooltip)
        self.setDecimals(decimals)
        self.setRange(*limits)
        self.setSingleStep(10.0 ** -max(decimals - 1, 0) if limits[1] > 1 else 10.0 ** -max(decimals - 1, 1))
        self.setSuffix(f" {unit}" if unit else "")
        self.setSpecialValueText(none)
        self.setKeyboardTracking(False)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        # The widest possible value would otherwise set the width.
        self.setMinimumWidth(56)
        if on_change:
            self.valueChanged.connect(lambda _: on_change(self.number()))

    def show_range(self, low: float, high: float) -> None:
        if (low, high) != (self.minimum(), self.maximum()):
            with QSignalBlocker(self):
                self.setRange(low, high)

    def number(self) -> Any:
        if self.specialValueText() and (self.value() == self.minimum() or self.minimum() < self.value() < 0):
            return None
        return self.value() if self.decimals() else round(self.value())

    def show_value(self, value: Any) -> None:
        """Leaves alone what the operator is typing."""
        wanted = self.minimum() if value is None else round(value, self.decimals())
        if wanted != self.value():
            with QSignalBlocker(self):
                self.setValue(wanted)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if self.hasFocus():
            super().wheelEvent(event)
        elif event:
            event.ignore()


class Switch(QCheckBox):
    def __init__(self, label: str, tooltip: str, on_change: Callable[[bool], object] | None = None) -> None:
        super().__init__(label)
        self.setToolTip(tooltip)
        if on_change:
            self.toggled.connect(on_change)

    def show_value(self, value: Any) -> None:
        with QSignalBlocker(self):
            self.setChecked(bool(value))


class PathField(QLineEdit):
    def __init__(self, tooltip: str, text: str = "") -> None:
        super().__init__(text)
        self.setToolTip(tooltip)

    @property
    def path(self) -> Path | None:
        # Windows puts quotes around a copied path. Unlike pathlib's, this expansion cannot fail on "~typo".
        text = self.text().strip().strip('"')
        return Path(os.path.expanduser(text)) if text else None  # noqa: PTH111


class Text(QLabel):
    """Plain text, whatever a file name or a note holds, which never widens its panel."""

    def __init__(self, text: str = "", tooltip: str = "", *, wrap: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setText(text)
        self.setToolTip(tooltip)
        self.setWordWrap(wrap)
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        policy.setHeightForWidth(wrap)
        self.setSizePolicy(policy)

    def show_text(self, text: str) -> None:
        """Hidden while there is nothing to say."""
        self.setText(text)
        self.setVisible(bool(text))


def button(label: str, tooltip: str, on_click: Callable[[], object]) -> QPushButton:
    made = QPushButton(label)
    made.setToolTip(tooltip)
    made.setAutoDefault(False)
    made.setMinimumWidth(made.fontMetrics().horizontalAdvance(label) + 20)
    made.clicked.connect(lambda: on_click())
    return made


def row(*widgets: QWidget | str, stretch: QWidget | None = None) -> QWidget:
    """Side by side. Only `stretch` grows, if it is given."""
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        grows = widget is stretch if stretch else not isinstance(widget, str)
        layout.addWidget(QLabel(widget) if isinstance(widget, str) else widget, int(grows))
    return holder


class Form(QGroupBox):
    """A titled group of labelled rows. A label that starts with _ is not shown, and its row is full width."""

    def __init__(self, title: str, rows: Mapping[str, QWidget]) -> None:
        super().__init__(title)
        self.rows = QFormLayout(self)
        self.rows.setContentsMargins(6, 4, 6, 4)
        self.rows.setVerticalSpacing(3)
        self.rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for label, widget in rows.items():
            if label.startswith("_"):
                self.rows.addRow(widget)
            else:
                self.rows.addRow(label, widget)
