"""Controls, each made with its tooltip."""

import html
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QLocale, QSignalBlocker, Qt
from PyQt6.QtGui import QValidator, QWheelEvent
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
    QToolTip,
    QVBoxLayout,
    QWidget,
)

from pairscope.app.system.log import log
from pairscope.app.typed_values import FRACTION, ends_in_stray_letter, parse_number, parse_whole
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.plausible import check_plausible

_OPTICAL_LENGTHS = {"µm": "pixel_size_um", "nm": "wavelength_nm", "mm": "focal_length_mm"}
"""What a field in each unit holds, if it is one that may be left unknown."""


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
    """With `none`, the lowest value shows as that word and means None.

    It takes the forms of docs/reference/conventions.md.
    What it cannot take leaves the value as it was, and it says why.
    """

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
        self.partner: Number | None = None
        """The field that gets the second number of 128x64."""
        # In some languages 1 would show as 1,000, which is ambiguous when it is read back.
        self.setLocale(QLocale.c())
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

    def validate(self, text: str | None, position: int) -> tuple[QValidator.State, str, int]:
        """Only a stray letter is dropped, or 1e5 would become 15. The rest is judged once it is entered."""
        if ends_in_stray_letter((text or "").removesuffix(self.suffix()), self.suffix().strip()):
            return QValidator.State.Invalid, text or "", position
        try:
            self._typed_value(text or "")
        except InputError:
            return QValidator.State.Intermediate, text or "", position
        return QValidator.State.Acceptable, text or "", position

    def valueFromText(self, text: str | None) -> float:  # noqa: N802
        try:
            return self._typed_value(text or "")
        except InputError:
            return self.value()

    def fixup(self, text: str | None) -> str:
        """Qt calls this when a text is entered that `validate` did not accept."""
        typed = (text or "").removesuffix(self.suffix()).strip()
        try:
            if self.partner and len(pair := re.split("[xX×]", typed)) == 2 and all(pair):
                first, second = self._typed_value(pair[0]), self.partner._typed_value(pair[1])  # noqa: SLF001
                self.partner.setValue(second)
                return self.textFromValue(first) + self.suffix()
            if typed:
                self._typed_value(typed)
        except InputError as error:
            log.warning("%s", error)
            QToolTip.showText(
                self.mapToGlobal(self.rect().bottomLeft()), html.escape(str(error), False), self
            )
        return text or ""

    def _typed_value(self, text: str) -> float:
        typed, unit = text.removesuffix(self.suffix()).strip(), self.suffix().strip()
        if self.specialValueText() and typed.casefold() == self.specialValueText().casefold():
            return self.minimum()
        if typed == self.textFromValue(self.value()):
            return self.value()
        parse = parse_number if self.decimals() else parse_whole
        value = parse(typed, unit or (FRACTION if self.maximum() <= 1 else ""))
        if self.specialValueText() and unit in _OPTICAL_LENGTHS:
            check_plausible(**{_OPTICAL_LENGTHS[unit]: value})
        if not self.minimum() <= value <= self.maximum():
            raise InputError(f"{typed} is outside {self.minimum():g} to {self.maximum():g}{self.suffix()}")
        if value and not round(value, self.decimals()):
            raise InputError(
                f"{typed} would be rounded to 0; the least step is {0.1 ** self.decimals():g}{self.suffix()}"
            )
        return float(value)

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
    match widgets:
        case (Number() as first, Number() as second) if first.suffix() == second.suffix():
            first.partner = second
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        grows = widget is stretch if stretch else not isinstance(widget, str)
        layout.addWidget(QLabel(widget) if isinstance(widget, str) else widget, int(grows))
    return holder


def pile_up(holder: QWidget, *parts: QWidget, stretch: QWidget | None = None) -> QVBoxLayout:
    """Lays the parts out in `holder`, one above the other. `stretch` gets the spare height."""
    layout = QVBoxLayout(holder)
    for part in parts:
        layout.addWidget(part, int(part is stretch))
    return layout


def restyle(widget: QWidget, style: str) -> None:
    """Cheap enough for every refresh, since Qt hears only of a change."""
    if style != widget.styleSheet():
        widget.setStyleSheet(style)


def highlight(widget: QWidget, colour: str | None) -> None:
    """White text on this colour, or the usual look without one."""
    restyle(widget, f"background: {colour}; color: white" if colour else "")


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
