"""The fitted figures."""

from PyQt6.QtCore import Qt

from pairscope.app.gui.controls import Form, Text
from pairscope.app.gui.wording import sentence
from pairscope.processing.figures import Figures
from pairscope.processing.result import Result
from pairscope.resources.themes import GOOD

ERRORS = "The error is one standard deviation, from a jackknife over the frames."


class FiguresForm(Form):
    def __init__(self) -> None:
        self.verdict, self.notes = Text(wrap=True), Text(wrap=True)
        self.verdict.setMargin(3)
        kinds = {label: kind for label, kind, _ in Figures(False, {}).lines()}
        self.values = {
            label: Text(tooltip=f"{kind.meaning}. {ERRORS}", wrap=True) for label, kind in kinds.items()
        }
        for value in self.values.values():
            value.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        rows = {sentence(label) + "*" * bool(kinds[label].assumes): self.values[label] for label in kinds}
        footnote = Text(f"* if {', '.join({kind.assumes for kind in kinds.values() if kind.assumes})}")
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
        texts = {label: text for label, _, text in result.figures.lines()} if result and detected else {}
        for key, value in self.values.items():
            value.setText(texts.get(key, "–"))
        notes = [note for note in result.figures.notes if note != reason] if result else []
        self.notes.show_text("\n".join(f"⚠ {note}" for note in notes))
