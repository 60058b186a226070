"""The one way in which kernels are compiled, and what is known of the compiler's state."""

import atexit
import shutil
import tempfile
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

ALL_KERNELS: list[Any] = []
"""Of the modules imported so far."""


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL while running.

    Keep a kernel and the kernels it calls in one file: numba's cache misses edits made in another.
    """
    return _compiled(function, {"contract"})


def reordering_kernel(function: Function) -> Function:
    """Like `kernel`, and free to add up in any order, which lets a sum use vectors."""
    return _compiled(function, {"contract", "reassoc"})


def _compiled(function: Function, liberties: set[str]) -> Function:
    # Numba chooses the folder here and now, so a script's own kernels keep theirs.
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        made = numba.njit(nogil=True, cache=True, fastmath=liberties, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = usual
    ALL_KERNELS.append(made)
    return cast(Function, made)


@cache
def cache_folder() -> Path:
    """`NUMBA_CACHE_DIR`, or the user's own. Never the installation: that may be read-only, and on Windows
    numba's test of a read-only folder retries almost without end.
    """
    named = numba.config.CACHE_DIR
    folder = Path(named).absolute() if named else user_cache_path("pairscope", appauthor=False) / "kernels"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (probe := folder / uuid.uuid4().hex).touch()
        probe.unlink()
    except OSError as error:
        warnings.warn(
            f"pairscope cannot write to {folder} ({error.strerror}), so it compiles at every start: "
            "set NUMBA_CACHE_DIR to a folder of your own",
            stacklevel=1,
        )
        folder = Path(tempfile.mkdtemp(prefix="pairscope-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


class _CompilerWatch(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self.users: list[None] = []
        """A list, since it counts without a lock."""

    def on_start(self, _: object) -> None:
        self.users.append(None)

    def on_end(self, _: object) -> None:
        with suppress(IndexError):
            self.users.pop()


event.register("numba:compiler_lock", _watch := _CompilerWatch())


def compiler_is_busy() -> bool:
    """Whether any thread is compiling or loading a kernel, or waiting to."""
    return bool(_watch.users)


TWINS_WANTED = threading.Event()
"""While it is set, a kernel that has a twin in plain NumPy or SciPy leaves the work to that."""
_thread = threading.local()


def twins_serve() -> bool:
    return TWINS_WANTED.is_set() and not getattr(_thread, "refuses_twins", False)


@contextmanager
def without_twins() -> Iterator[None]:
    """For the thread that gets the kernels ready."""
    _thread.refuses_twins = True
    try:
        yield
    finally:
        _thread.refuses_twins = False
