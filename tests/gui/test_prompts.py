"""The real dialogs, which the other tests answer without showing."""

import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QInputDialog, QLabel, QWidget

from pairscope.app.gui import prompts

NAME = "<img src=a.png><h1>.tif: which channel?"


@pytest.mark.parametrize("accepted", [True, False])
def test_a_file_s_name_stays_text(qtbot, monkeypatch, accepted):
    formats = []

    def operator(dialog):
        dialog.show()
        formats.extend(label.textFormat() for label in dialog.findChildren(QLabel) if label.text() == NAME)
        dialog.done(accepted)
        return accepted

    monkeypatch.setattr(QInputDialog, "exec", operator)
    qtbot.addWidget(parent := QWidget())
    answers = prompts.choose(parent, NAME, ["<b>0", "1"]), prompts.name(parent, NAME)
    assert answers == (("<b>0", "") if accepted else (None, None))
    assert formats == [Qt.TextFormat.PlainText] * 2
