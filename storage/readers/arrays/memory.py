"""Frames that are already in memory."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pairscope.processing.common.arrays import Frames
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import check_dimensions


class ArrayStack(CheckedStack):
    """A [frames, rows, columns] array, or one frame. The array is neither copied nor changed."""

    def __init__(self, array: ArrayLike, path: Path = Path("array"), format_name: str = "array") -> None:
        if np.ma.is_masked(array):
            raise InputError(f"{path}: the array has masked pixels; fill them or leave their frames out")
        try:
            frames = np.asarray(array)
        except ValueError as error:
            raise InputError(f"{path}: the frames are not all of one shape") from error
        check_dimensions(path, frames.shape)
        self._frames = frames[np.newaxis] if frames.ndim == 2 else frames
        count, rows, columns = self._frames.shape
        super().__init__(path, format_name, count, (rows, columns), frames.dtype)

    def _read(self, start: int, stop: int) -> Frames:
        return np.array(self._frames[start:stop], self.dtype, order="C")
