"""The limits and refusals that all readers share."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pairscope.processing.common.errors import InputError, PairscopeError

MAX_SIDE = 2**15
MAX_PIXELS = 2**26
MAX_FRAMES = 2**32
MAX_LOADED_BYTES = 2**31
"""For formats that can only be read whole."""
MAX_INFLATED_BYTES = 2**36
MAX_ARRAYS = 10**6
MAX_NESTING = 32


def check_dimensions(path: Path, dimensions: Sequence[int]) -> None:
    if len(dimensions) not in (2, 3):
        raise InputError(
            f"{path}: the array has shape {tuple(dimensions)}; frames must be [frames, rows, columns], "
            "or [rows, columns] for one"
        )


def check_arrays(path: Path, count: int) -> None:
    if count > MAX_ARRAYS:
        raise InputError(f"{path}: the file holds more than the limit of {MAX_ARRAYS} arrays")


def check_frames(path: Path, shape: Sequence[int], dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "buif" or dtype.itemsize > 8:
        kinds = {"c": "complex numbers", "O": "Python objects", "S": "text", "U": "text", "T": "text"}
        held = kinds.get(dtype.kind, f"values of type {dtype}")
        raise InputError(f"{path}: the array holds {held}; pixels must be real numbers of up to 64 bits")
    rows, columns = shape
    if min(rows, columns) < 1:
        raise InputError(f"{path}: frames of {rows} × {columns} have no pixels")
    if max(rows, columns) > MAX_SIDE or rows * columns > MAX_PIXELS:
        raise InputError(
            f"{path}: frames of {rows} × {columns} pixels are beyond the limit of "
            f"{MAX_SIDE} a side and {MAX_PIXELS} in all"
        )


def check_count(path: Path, count: int) -> None:
    if not 0 <= count <= MAX_FRAMES:
        raise InputError(f"{path}: the header claims {count} frames; the limit is {MAX_FRAMES}")


def truncation_warning(path: Path, whole: int, claimed: int | None) -> str:
    """Raises instead if nothing is left to read."""
    if whole == 0:
        raise InputError(f"{path}: the file is truncated or damaged: it holds no whole frame")
    of_claimed = f" of {claimed}" if claimed else ""
    return f"{path.name} is truncated: only {whole}{of_claimed} frames are whole"


@contextmanager
def refusing_damage(path: Path | str, format_name: str) -> Iterator[None]:
    """File libraries answer damage with almost any type of exception; users need one line."""
    try:
        yield
    except PairscopeError:
        raise
    except MemoryError as error:
        raise InputError(f"{path}: there is not enough memory to read it") from error
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"{error.filename}: {error.strerror}") from error
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path}: damaged or unsupported {format_name} file ({cause})") from error


@contextmanager
def lacking(part: str) -> Iterator[None]:
    """Around a library's call: its `LookupError` means that this part of the file lacks an entry."""
    try:
        yield
    except LookupError as error:
        raise ValueError(f"{part} is incomplete: {error}") from None


def positive(value: object, scale: float = 1.0) -> float | None:
    """A setting from a header, or None where it is absent, zero or nonsense."""
    try:
        number = float(str(value).replace(",", ".")) * scale
    except ValueError:
        return None
    return number if math.isfinite(number) and number > 0 else None


def binning_of(rows: object, columns: object) -> tuple[int, int] | None:
    down, across = positive(rows), positive(columns)
    if down and across and down.is_integer() and across.is_integer() and max(down, across) <= MAX_SIDE:
        return int(down), int(across)
    return None


def binned_pitch_um(
    height_um: float | None, width_um: float | None, binning: tuple[int, int] | None
) -> float | None:
    """None unless the stored pixels are known to be square."""
    if height_um and width_um and binning and math.isclose(height_um * binning[0], width_um * binning[1]):
        return positive(round(width_um * binning[1], 9))
    return None
