"""Every question that stops the operator."""

from collections.abc import Sequence
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFileDialog, QInputDialog, QLabel, QMessageBox, QWidget


def ask(parent: QWidget, question: str, answers: Sequence[str]) -> str:
    """The last answer is the safe one: Enter, Escape and closing the box all give it."""
    box = QMessageBox(QMessageBox.Icon.Question, "pairscope", question, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    buttons = [box.addButton(answer, QMessageBox.ButtonRole.ActionRole) for answer in answers]
    box.setDefaultButton(buttons[-1])
    box.setEscapeButton(buttons[-1])
    box.exec()
    clicked = box.clickedButton()
    box.deleteLater()
    return next(
        (answer for answer, made in zip(answers, buttons, strict=True) if made is clicked), answers[-1]
    )


def confirm(parent: QWidget, question: str, action: str) -> bool:
    return ask(parent, question, (action, "Cancel")) == action


def choose(parent: QWidget, question: str, items: Sequence[str]) -> str | None:
    dialog = QInputDialog(parent)
    dialog.setComboBoxItems(items)
    return _answer(dialog, question)


def name(parent: QWidget, question: str) -> str | None:
    text = _answer(QInputDialog(parent), question)
    return None if text is None else text.strip()


def _answer(dialog: QInputDialog, question: str) -> str | None:
    dialog.setWindowTitle("pairscope")
    dialog.setLabelText(question)
    # Qt would take a file's name for HTML, if it looked like it.
    for label in dialog.findChildren(QLabel):
        label.setTextFormat(Qt.TextFormat.PlainText)
    text = dialog.textValue() if dialog.exec() else None
    dialog.deleteLater()
    return text


def file_to_open(parent: QWidget, title: str, filters: str, start: str = "") -> Path | None:
    path, _ = QFileDialog.getOpenFileName(parent, title, start, filters)
    return Path(path) if path else None


def folder(parent: QWidget, title: str, start: str = "") -> Path | None:
    path = QFileDialog.getExistingDirectory(parent, title, start)
    return Path(path) if path else None


def file_to_save(parent: QWidget, title: str, suggestion: Path, suffixes: Sequence[str]) -> Path | None:
    """The dialog adds the ending itself, so that its question about overwriting is about the right file."""
    dialog = QFileDialog(parent, title, str(suggestion), ";;".join(f"*{suffix}" for suffix in suffixes))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(suffixes[0])
    dialog.filterSelected.connect(lambda pattern: dialog.setDefaultSuffix(pattern.lstrip("*")))
    path = Path(dialog.selectedFiles()[0]) if dialog.exec() else None
    dialog.deleteLater()
    return path
