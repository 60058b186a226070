"""A clock that only sleeping moves, so that a test of time neither waits nor depends on the machine."""

import sys
import time
from contextlib import ExitStack, contextmanager
from unittest import mock

from pairscope.hardware.andor.sdk import import_pylablib

USERS = (
    "pairscope.hardware.",
    "pairscope.app.live.guards",
    "pairscope.app.live.step1_feed",
    "pairscope.app.live.step3_recorder",
    "pairscope.app.control.run_state",
    "pairscope.app.cli.doctor",
    "pylablib.",
    "tests.hardware.fake_sdk.",
)
LOOK_S = 1e-5
"""Each look at the clock costs this, so that a loop which never sleeps still ends."""


class VirtualClock:
    def __init__(self):
        self.now = time.perf_counter()

    def sleep(self, seconds):
        assert seconds >= 0
        self.now += seconds

    def monotonic(self):
        self.now += LOOK_S
        return self.now

    perf_counter = time = monotonic


@contextmanager
def virtual_clock():
    """For the drivers, the fake SDK and the camera's thread."""
    import_pylablib()
    __import__("pairscope.hardware.andor.survey")
    __import__("pairscope.app.cli.doctor")
    clock = VirtualClock()
    with ExitStack() as patches:
        for name, module in list(sys.modules.items()):
            if name.startswith(USERS) and getattr(module, "time", None) is time:
                patches.enter_context(mock.patch.object(module, "time", clock))
        yield clock
