"""The fitted figures."""

from PyQt6.QtCore import Qt

from pairscope.app.gui.controls import Form, Text
from pairscope.processing.result import Result
from pairscope.resources.themes import GOOD

ERRORS = "The error is one standard deviation, from a jackknife over the frames."
ROWS = {
    "σ₊": ("σ₊", f"x₁ + x₂ has the standard deviation √2·σ₊, in µm. {ERRORS}"),
    "σ₋": ("σ₋", f"x₁ − x₂ has the standard deviation √2·σ₋, in µm. {ERRORS}"),
    "σ₊ in x, y": ("σ₊ in x, y", "For each axis, in µm"),
    "σ₋ in x, y": ("σ₋ in x, y", "For each axis, in µm"),
    "centre column": ("Centre X", "Of the pairs, in pixels"),
    "centre row": ("Centre Y", "Of the pairs, in pixels"),
    "peak SNR": ("Peak SNR", "The peak's height over the standard deviation of its surroundings"),
    "Schmidt number (if pure and double-Gaussian)": (
        "Schmidt no.*",
        "Of the plane, for a pure double-Gaussian state",
    ),
    "efficiency η": (
        "Efficiency η",
        "The chance that a photon's partner is detected. Stray light lowers it.",
    ),
    "pairs per frame": ("Pairs a frame", "m̄, on and off the sensor"),
}


class FiguresForm(Form):
    def __init__(self) -> None:
        self.verdict, self.notes = Text(wrap=True), Text(wrap=True)
        self.verdict.setMargin(3)
        self.values = {key: Text(tooltip=tooltip, wrap=True) for key, (_, tooltip) in ROWS.items()}
        for value in self.values.values():
            value.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        rows = {label: self.values[key] for key, (label, _) in ROWS.items()}
        footnote = Text("* assumes a pure double-Gaussian state")
        footnote.setEnabled(False)
        super().__init__(
            "Figures", {"_verdict": self.verdict, **rows, "_footnote": footnote, "_notes": self.notes}
        )
        self.rows.setVerticalSpacing(1)
        self._shown: Result | bool | None = False

    def refresh(self, result: Result | None) -> None:
        if result is self._shown:
            return
        self._shown = result
        detected = bool(result and result.figures.pairs_detected)
        reason = result.estimate.reason if result else ""
        self.verdict.setText(
            "Pairs detected" if detected else f"No pairs: {reason}" if result else "Waiting for frames"
        )
        style = f"background: {GOOD}; color: white" if detected else ""
        if style != self.verdict.styleSheet():
            self.verdict.setStyleSheet(style)
        texts = result.figures.labelled() if result and detected else {}
        for key, value in self.values.items():
            value.setText(texts.get(key, "–"))
        notes = [note for note in result.figures.notes if note != reason] if result else []
        self.notes.show_text("\n".join(f"⚠ {note}" for note in notes))
