"""The labels of a recorded scan: a line of JSON for each stretch of frames, written before those frames."""

import itertools
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pairscope.processing.common.errors import InputError
from pairscope.processing.scans.labels import NO_STEP, FrameLabels, label_text
from pairscope.storage.readers.text import open_text
from pairscope.storage.run.layout import LABELS_NAME

FORMAT, FORMAT_VERSION = "pairscope labels", 1


class LabelLog:
    """It makes its file with the first label, so that other runs have none."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / LABELS_NAME
        self._file: BinaryIO | None = None

    def append(self, first: int, labels: Sequence[object] | None) -> None:
        """For the frames from the index `first` on."""
        if labels is None:
            return
        lines: list[object] = [] if self._file else [{"format": FORMAT, "format_version": FORMAT_VERSION}]
        for label, stretch in itertools.groupby(map(label_text, labels)):
            lines.append([first, count := len(list(stretch)), label])
            first += count
        self._file = self._file or self._path.open("xb")
        self._file.write("".join(f"{json.dumps(line)}\n" for line in lines).encode())
        self._file.flush()

    def sync(self) -> None:
        if self._file:
            os.fsync(self._file.fileno())

    def close(self) -> None:
        if self._file:
            with suppress(OSError):  # `append` has reported what the disk refused.
                self._file.close()


def read_run_labels(folder: Path, frames: int) -> FrameLabels | None:
    """Of the run's first so many frames, or None if it has no labels."""
    if not (path := folder / LABELS_NAME).is_file():
        return None
    indices: dict[str, int] = {}
    steps, covered = np.full(frames, NO_STEP, np.int32), 0
    with open_text(path) as file:
        for number, line in enumerate(file, 1):
            match _parsed(line):
                case {"format_version": int(version)} if number == 1:
                    if version > FORMAT_VERSION:
                        raise InputError(f"{path}: its format is {version}, which needs a newer pairscope")
                case [int(first), int(count), str() | int() | float() | None as label] if (
                    first >= covered and count > 0
                ):
                    if first < frames and (text := label_text(label)):
                        steps[first : first + count] = indices.setdefault(text, len(indices))
                    covered = first + count
                # A crash leaves the last line cut short.
                case _ if line.endswith("\n") and line.strip():
                    raise InputError(f"{path}: line {number} is damaged")
    lacking = f"the labels of {folder.name} end early, so its last {frames - covered} frames are of no step"
    return FrameLabels(list(indices), steps, (lacking,) * (covered < frames))


def _parsed(line: str) -> object:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None
