"""The verdict, and the fitted figures with their doubts."""

from collections.abc import Callable, Mapping

from PyQt6.QtCore import Qt

from pairscope.app.control.checklist import step_for
from pairscope.app.gui.controls import Form, Text, highlight
from pairscope.app.gui.wording import sentence
from pairscope.processing.results.figures import FigureKind, Figures, Line
from pairscope.processing.results.result import Result
from pairscope.processing.verdict.rules import DOUBTS
from pairscope.resources.themes import ERROR, GOOD, MEASURED, WARNING

ERRORS = "The error is one standard deviation, from a jackknife over the frames."
LONGEST_REASON = 48
"""A reason as long as the verdict's would push the other figures out of sight."""
LINKS = {"darks": "take darks…", "control": "control run…", "align": "align…"}
COLOURS = {"nonclassical": GOOD, "unproved": WARNING, "not_pairs": ERROR}


class VerdictBanner(Text):
    """Green only for what is proved."""

    def __init__(self) -> None:
        super().__init__(tooltip="What these frames prove. The Explain view has the tests.", wrap=True)
        self.setMargin(4)

    def refresh(self, result: Result | None) -> None:
        self.setText(sentence(result.figures.headline) if result else "Waiting for frames")
        highlight(self, COLOURS.get(result.figures.verdict) if result else None)


class FigureLabel(Text):
    """A figure, or why it is missing. Where a step would give it, that is a link."""

    def __init__(self, go_to: Mapping[str, Callable[[], object]], longest: int = LONGEST_REASON) -> None:
        super().__init__(wrap=True)
        self._longest = longest
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextBrowserInteraction)
        self.linkActivated.connect(lambda step: go_to[step]())

    def show_figure(self, kind: FigureKind, text: str, doubts: list[str], known: bool) -> None:
        step = None if known else step_for(text)
        self.setTextFormat(Qt.TextFormat.RichText if step else Qt.TextFormat.PlainText)
        if step:
            self.setText(f'<a href="{step}" style="color: {MEASURED}">{LINKS[step]}</a>')
        else:
            self.setText(
                (text if known or len(text) < self._longest else "unknown")
                + "\N{NO-BREAK SPACE}⚠" * bool(doubts)
            )
        reasons = [DOUBTS[code] for code in doubts] + [text] * (not known)
        self.setToolTip(
            "\n".join(
                [
                    f"{kind.meaning}{f', if {kind.assumes}' * bool(kind.assumes)}. {ERRORS}",
                    *map(sentence, reasons),
                ]
            )
        )


class FiguresForm(Form):
    def __init__(self, go_to: Mapping[str, Callable[[], object]]) -> None:
        self._lines = list(Figures().lines(every=True))
        self.values, self.notes = {line.label: FigureLabel(go_to) for line in self._lines}, Text(wrap=True)
        rows = {
            sentence(label) + "*" * bool(kind.assumes): self.values[label] for label, kind, *_ in self._lines
        }
        footnote = Text(f"* if {', '.join({line.kind.assumes for line in self._lines} - {''})}")
        footnote.setEnabled(False)
        super().__init__("All frames so far", {**rows, "_footnote": footnote, "_notes": self.notes})
        self.rows.setVerticalSpacing(1)
        self._shown: Result | bool | None = False

    def refresh(self, result: Result | None) -> None:
        if result is self._shown:
            return
        self._shown = result
        shown = (
            {line.label: line for line in result.figures.lines()}
            if result and result.figures.pairs_detected
            else {}
        )
        for label, kind, *_ in self._lines:
            value, (_, _, text, doubts) = self.values[label], shown.get(label, Line(label, kind, "–", []))
            self.rows.setRowVisible(value, kind.always or label in shown)
            value.show_figure(kind, text, doubts, known=text == "–" or text.lstrip("-")[:1].isdigit())
        notes = [note for note in result.figures.notes if note != result.figures.reason] if result else []
        self.notes.show_text("\n".join(f"⚠ {sentence(note)}" for note in notes))
