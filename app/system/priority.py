"""The cores that threads may use, and letting one take only the time that the others leave."""

import ctypes
import os
import sys
import threading
from contextlib import suppress

_NICENESS, _WINDOWS_BELOW_NORMAL = 10, -1


def usable_cores() -> int:
    """A cluster's job may be confined to a few of the machine's."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def yield_to_other_threads() -> None:
    if sys.platform == "win32":
        kernel = ctypes.windll.kernel32
        kernel.GetCurrentThread.restype = ctypes.c_void_p
        kernel.SetThreadPriority(ctypes.c_void_p(kernel.GetCurrentThread()), _WINDOWS_BELOW_NORMAL)
    elif sys.platform == "linux":
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), _NICENESS)
