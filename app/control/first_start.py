"""Compiling every kernel once for each installation and user, in a process of its own.

Numba compiles on one thread and holds the GIL, so only another process can use a second core.
"""

import hashlib
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numba
from numba.core.registry import cpu_target

from pairscope import hardware, processing
from pairscope.app.control import warm_up
from pairscope.app.system.log import log
from pairscope.processing.common.compiling import cache_folder

POLL_S = 0.1
_one_at_a_time = threading.Lock()


def is_compiled() -> bool:
    return _mark().exists()


def mark_compiled() -> None:
    with suppress(OSError):
        _mark().touch()


def _mark() -> Path:
    """Its name holds all that makes numba compile again."""
    sources = [
        *Path(processing.__file__).parent.rglob("*.py"),
        *Path(hardware.__file__).with_name("simulator").glob("*.py"),
    ]
    stamps = [(str(path), (stat := path.stat()).st_mtime, stat.st_size) for path in sorted(sources)]
    key = sys.version, numba.__version__, cpu_target.target_context.codegen().magic_tuple(), stamps
    return cache_folder() / f"complete-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}"


def compile_once(cancelled: Callable[[], bool], progress: Callable[[float], None] = lambda _: None) -> None:
    """Waits until the cache on the disk is complete, or until `cancelled`, which it asks often."""
    while not _one_at_a_time.acquire(timeout=POLL_S):
        if cancelled():
            return
    try:
        if is_compiled():
            return
        try:
            if not _run_compiler(cancelled, progress):
                return
        except OSError as error:
            log.warning("compiling in a second process failed (%s), so it is done in this one", error)
            warm_up.compile_everything(progress)
        mark_compiled()
    finally:
        _one_at_a_time.release()


def _run_compiler(cancelled: Callable[[], bool], progress: Callable[[float], None]) -> bool:
    """Whether it finished. It prints its progress, and so ends by itself if nobody is left to read that."""
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(
            # -P, since a lab's folder may hold modules that are called like ours or numpy's.
            [sys.executable, "-P", "-m", warm_up.__name__],
            env=os.environ | {"NUMBA_CACHE_DIR": str(cache_folder())},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=errors,
            # Ctrl-C is for us to handle, and the window may have no console.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        ) as compiler,
    ):

        def follow() -> None:
            for line in compiler.stdout or ():
                with suppress(ValueError):
                    progress(float(line))

        (follower := threading.Thread(target=follow, name="pairscope-compiler", daemon=True)).start()
        try:
            while compiler.poll() is None:
                if cancelled():
                    return False
                time.sleep(POLL_S)
        finally:
            compiler.kill()
            follower.join()
        if compiler.returncode:
            errors.seek(0)
            last_words = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise OSError(last_words or f"exit code {compiler.returncode}")
    return True
