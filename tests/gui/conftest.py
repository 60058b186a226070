"""The real window on a small simulator, with fresh settings."""

import logging
from functools import partial

import pytest

from pairscope.app.gui import prompts
from pairscope.app.gui.application import start_application
from pairscope.app.gui.launch import open_window
from pairscope.hardware.simulator.camera import SimulatedCamera
from tests.setups import SMALL

PATIENCE_MS = 45_000


@pytest.fixture(scope="session")
def qapp():
    return start_application()


class Answers:
    """Stands in for the operator at every question. Unless told otherwise, it gives the safe answer."""

    def __init__(self):
        self.replies, self.questions = [], []

    def __call__(self, parent, question, *choices):
        self.questions.append(question)
        if self.replies:
            return self.replies.pop(0)
        return choices[0][-1] if choices and isinstance(choices[0], tuple) else None


@pytest.fixture
def answers(monkeypatch):
    operator = Answers()
    for name in ("ask", "choose", "name", "file_to_open", "file_to_save", "folder"):
        monkeypatch.setattr(prompts, name, operator)
    return operator


@pytest.fixture
def until(qtbot):
    """Run the window until a condition holds, and give its value."""

    def wait(condition):
        values = []
        qtbot.waitUntil(lambda: values.append(condition()) or bool(values[-1]), timeout=PATIENCE_MS)
        return values[-1]

    return wait


@pytest.fixture
def new_window(qtbot, answers, caplog, until):
    """Opens windows without a camera. An unexpected error in any thread fails the test."""
    windows = []

    def make():
        windows.append(window := open_window())
        return window

    yield make
    for window in windows:
        window.lifetime.unattended = True
        window.close()
        window.deleteLater()
    records = caplog.get_records("setup") + caplog.get_records("call") + caplog.records
    assert not [
        record.getMessage() for record in records if record.exc_info and record.levelno >= logging.ERROR
    ]


@pytest.fixture
def window(new_window, until):
    """Running on `SMALL`."""
    window = new_window()
    window.lifetime.begin(lambda: window.bench.connect_camera("sim", partial(SimulatedCamera, SMALL, seed=1)))
    until(lambda: window.bench.session.counts.processed and not window.bench.tasks.commands_pending)
    for part in (window.menus, window.camera_page, window.record_page, window.analysis_page):
        part.refresh()
    return window
