"""The log, and the banner that shows its newest message above the plots."""

import logging
import time
from collections import deque

from PyQt6.QtCore import QSize
from PyQt6.QtWidgets import QHBoxLayout, QPlainTextEdit, QWidget

from pairscope.app.gui.controls import Text, button, highlight
from pairscope.app.gui.wording import sentence
from pairscope.app.system.log import log
from pairscope.resources.themes import ERROR, WARNING

MOST_LINES = 2000
NOTICE_S = 5.0


class _Inbox(logging.Handler):
    """Any thread writes; the window's timer reads."""

    def __init__(self) -> None:
        super().__init__()
        self.records: deque[logging.LogRecord] = deque(maxlen=MOST_LINES)
        self.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%H:%M:%S"))

    def emit(self, record: logging.LogRecord) -> None:
        self.records.append(record)


class LogView(QPlainTextEdit):
    """A warning or an error stays in `banner` until it is dismissed. Good news shows briefly in `notice`."""

    def __init__(self) -> None:
        super().__init__()
        self.setReadOnly(True)
        self.setMaximumBlockCount(MOST_LINES)
        self.setToolTip("Also written to a file: see Help ▸ About")
        self.notice, self.message = Text(), Text(wrap=True)
        self.message.setMargin(5)
        self.banner = QWidget()
        layout = QHBoxLayout(self.banner)
        layout.setContentsMargins(4, 2, 4, 2)
        layout.addWidget(self.message, 1)
        layout.addWidget(
            button("Dismiss", "Hide this message. It stays in the log (Ctrl+L).", self.banner.hide)
        )
        self.banner.hide()
        self._noticed_at = self._error_at = -NOTICE_S
        self._inbox = _Inbox()
        log.addHandler(self._inbox)

    def refresh(self) -> None:
        while self._inbox.records:
            record = self._inbox.records.popleft()
            self.appendPlainText(self._inbox.format(record))
            self._announce(sentence(record.getMessage()), record.levelno)
        if time.monotonic() - self._noticed_at > NOTICE_S:
            self.notice.clear()

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(400, 6 * self.fontMetrics().height())

    def detach(self) -> None:
        log.removeHandler(self._inbox)

    def _announce(self, text: str, level: int) -> None:
        now = time.monotonic()
        if level < logging.WARNING:
            self.notice.setText(text)
            self._noticed_at = now
            return
        if self.banner.isVisible() and now - self._error_at < 1:
            # What follows an error at once belongs to it, and must not hide it.
            self.message.setText("\n".join([*self.message.text().splitlines()[:2], text]))
            return
        self._error_at = now if level >= logging.ERROR else self._error_at
        self.message.setText(text)
        highlight(self.message, ERROR if level >= logging.ERROR else WARNING)
        self.banner.show()
