"""The way into every reader."""

import os
from pathlib import Path

from pairscope.storage.readers.checks import refusing_damage
from pairscope.storage.readers.npy import open_npy
from pairscope.storage.readers.run import RunStack, run_folder_of
from pairscope.storage.stack import FrameStack, ReadOptions

FILE_SUFFIXES = (".npy", ".json")


def open_frames(path: str | os.PathLike[str], options: ReadOptions | None = None) -> FrameStack:
    path = Path(path)
    with refusing_damage(path, "frame"):
        folder = run_folder_of(path)
        return RunStack(folder) if folder else open_npy(path, options or ReadOptions())
