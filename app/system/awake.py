"""Keeping the machine from sleeping during a run, where the system allows it."""

import ctypes
import os
import shutil
import subprocess
import sys
from contextlib import suppress

_CONTINUOUS, _SYSTEM_REQUIRED = 0x80000000, 0x1


class StayAwake:
    """Use it from one thread: Windows ties the request to the thread that made it."""

    def __init__(self) -> None:
        self._wanted = False
        self._holder: subprocess.Popen[bytes] | None = None

    def set(self, wanted: bool) -> None:
        if wanted == self._wanted:
            return
        self._wanted = wanted
        if sys.platform == "win32":
            ctypes.windll.kernel32.SetThreadExecutionState(
                ctypes.c_uint(_CONTINUOUS | _SYSTEM_REQUIRED * wanted)
            )
        elif wanted:
            self._holder = _start_holder()
        elif self._holder:
            with suppress(OSError, subprocess.TimeoutExpired):
                self._holder.communicate(timeout=1)
            self._holder = None


def _start_holder() -> "subprocess.Popen[bytes] | None":
    """`cat` ends when its input closes, so the request cannot outlive this process."""
    if sys.platform == "darwin":
        command = ["caffeinate", "-i", "cat"]
    elif os.environ.get("XDG_SESSION_ID"):
        command = ["systemd-inhibit", "--what=sleep:idle", "--who=pairscope", "--why=measuring", "cat"]
    else:
        return None
    if not shutil.which(command[0]):
        return None
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
