"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL while running.

    Keep a kernel and the kernels it calls in one file: numba's cache misses edits made in another.
    """
    return _compiled(function, {"contract"})


def reordering_kernel(function: Function) -> Function:
    """Like `kernel`, and free to add up in any order, which lets a sum use vectors."""
    return _compiled(function, {"contract", "reassoc"})


def _compiled(function: Function, liberties: set[str]) -> Function:
    return cast(
        Function, numba.njit(nogil=True, cache=True, fastmath=liberties, error_model="numpy")(function)
    )
