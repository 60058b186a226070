"""MATLAB .mat files, whose frames are (rows, columns, frames). Before v7.3 they can only be read whole."""

import math
from pathlib import Path

import numpy as np
import scipy.io

from pairscope.processing.errors import InputError
from pairscope.storage.readers.array import ArrayStack
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import MAX_LOADED_BYTES, check_dimensions
from pairscope.storage.readers.choices import choose_axis, choose_dataset
from pairscope.storage.stack import ReadOptions

_HDF5_MAGIC, _HDF5_OFFSET = b"\x89HDF", 512
_CLASSES = {"logical": "u1", "single": "f4", "double": "f8"} | {
    f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def open_matlab(path: Path, options: ReadOptions) -> CheckedStack:
    with path.open("rb") as file:
        if file.read(_HDF5_OFFSET + len(_HDF5_MAGIC))[_HDF5_OFFSET:] == _HDF5_MAGIC:
            from pairscope.storage.readers.hdf5 import open_hdf5

            return open_hdf5(path, options, matlab=True)
        file.seek(0)
        numeric = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(file) if kind in _CLASSES}
        name = choose_dataset(path, {name: shape for name, (shape, _) in numeric.items()}, options.dataset)
        shape, dtype = numeric[name][0], np.dtype(_CLASSES[numeric[name][1]])
        check_dimensions(path, shape)
        if math.prod(shape) * dtype.itemsize > MAX_LOADED_BYTES:
            raise InputError(
                f"{path}: {name} {shape} is beyond the limit of {MAX_LOADED_BYTES} bytes; save it with -v7.3"
            )
        axis = choose_axis(path, shape, 2, options.frame_axis) if len(shape) == 3 else 0
        file.seek(0)
        try:
            array = scipy.io.loadmat(file, variable_names=[name])[name]
        except OSError as error:
            raise InputError(
                f"{path}: the file is truncated, and MATLAB v5 cannot be read in part"
            ) from error
    stack = ArrayStack(np.moveaxis(array, axis, 0), path, f"MATLAB v5 ({name})")
    stack.dtype = dtype  # MATLAB stores doubles that are whole numbers as smaller integers.
    return stack
