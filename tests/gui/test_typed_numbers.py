"""Typing into the window's fields, key by key."""

import pytest
from PyQt6.QtCore import Qt

from pairscope.app.gui.controls import Number, row

FIELDS = {
    "frames": lambda: Number((0, 1e10), "", unit="frames", none="no limit"),
    "pitch": lambda: Number((0, 2**32), "", unit="µm", decimals=2, none="unknown"),
    "exposure": lambda: Number((0, 1000), "", unit="ms", decimals=3),
    "wavelength": lambda: Number((0, 1e5), "", unit="nm", decimals=1, none="unknown"),
}


def enter(qtbot, field, text):
    field.selectAll()
    qtbot.keyClicks(field, text)
    qtbot.keyClick(field, Qt.Key.Key_Return)


@pytest.mark.parametrize(
    ("name", "text", "value", "message"),
    [
        ("frames", "1e5", 100_000, None),
        ("frames", "No limit", None, None),
        ("pitch", "13um", 13, None),
        ("exposure", "0,5", 0.5, None),
        ("exposure", "0.2 s", 200, None),
        ("frames", "1,000", 20, "write 1000 or 1"),
        ("frames", "2,5", 20, "whole number"),
        ("pitch", "13e-6", 20, "that is 13"),
        ("wavelength", "0.806", 20, "not plausible"),
        ("pitch", "13ms", 20, "does not fit"),
        ("exposure", "5000", 20, "outside 0 to 1000 ms"),
        ("exposure", "1e-5", 20, "rounded to 0"),
    ],
)
def test_a_field_takes_the_value_or_keeps_its_own_and_says_why(qtbot, caplog, name, text, value, message):
    qtbot.addWidget(field := FIELDS[name]())
    field.show_value(20)
    enter(qtbot, field, text)
    assert field.number() == value
    assert [message in each for each in caplog.messages] == ([True] if message else [])


def test_a_shape_fills_both_fields(qtbot):
    sides = [Number((1, 4096), "") for _ in range(2)]
    qtbot.addWidget(holder := row(*sides))
    enter(qtbot, sides[0], "128x64")
    assert [side.number() for side in holder.findChildren(Number)] == [128, 64]
