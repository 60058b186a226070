"""The advice, held long enough to be read."""

import time

from PyQt6.QtGui import QResizeEvent

from pairscope.app.gui.controls import Text

LINES = 2
LINGER_S = 1.0
CHARACTERS = 82
"""Of the longest sentence, which sets the size of the letters."""


class AdviceLine(Text):
    def __init__(self) -> None:
        super().__init__(tooltip="What the last frames suggest, the most urgent first")
        self._seen: dict[str, tuple[float, str]] = {}

    def show_advice(self, advice: dict[str, str]) -> None:
        """A sentence that is only just true would flicker, so each stays a moment after its cause."""
        now = time.monotonic()
        lingering = {topic: seen for topic, seen in self._seen.items() if now - seen[0] < LINGER_S}
        current = {topic: (now, sentence) for topic, sentence in advice.items()}
        self._seen = current | lingering | current
        self.setText(
            "\n".join([sentence for _, sentence in self._seen.values()][:LINES]) or "Nothing to advise."
        )

    def show_state(self, sentence: str) -> None:
        self._seen = {}
        self.setText(sentence)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        font = self.font()
        font.setPixelSize(max(round(1.7 * self.width() / CHARACTERS), 12))
        self.setFont(font)
        self.setFixedHeight(LINES * self.fontMetrics().lineSpacing() + 2)
