"""The interface of every file of frames."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from pairscope.processing.common.arrays import Floats, Frames, Integers, Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.lit_frames import LitFrames


@dataclass(frozen=True)
class Header:
    """What a file says of its frames. None where it says nothing."""

    camera: str | None = None
    exposure_s: float | None = None
    frame_period_s: float | None = None
    em_gain: float | None = None
    binning: tuple[int, int] | None = None
    """(rows, columns)"""
    pixel_size_um: float | None = None
    """The pitch of the stored pixels: the sensor's, times the binning. None if they are not square."""
    analysis: Mapping[str, Any] = field(default_factory=dict)
    """The analysis settings that a run was recorded with."""
    notes: str = ""
    thresholded_at: float | None = None
    """Set if grey values were turned into 0 and 1 before they were stored."""


class FrameTable(NamedTuple):
    """One entry for each frame."""

    numbers: Integers
    """Rising. Frames are neighbours only if these differ by 1."""
    times_s: Floats
    """Since the first frame; NaN where unknown."""
    lost_before: Integers
    """Frames lost just before this one. A pause skips a number and loses none."""


@dataclass(frozen=True)
class ReadOptions:
    """Answers to what a file leaves open. A field's flag is its name with dashes."""

    dataset: str | None = None
    frame_axis: int | None = None
    position: int | None = None
    channel: int | None = None
    raw_shape: Shape | None = None
    raw_dtype: str | None = None
    raw_offset: int = 0
    raw_gap: int = 0
    z_slice: int | None = None
    sensor_shape: Shape | None = None
    columns: tuple[str | int, str | int, str | int] | None = None
    time_unit: str | None = None


class AmbiguousInputError(InputError):
    """The file can be read in several ways. Open it again with `option` set in `ReadOptions`.

    `choices` maps a description to each possible value. It is empty when `option` is `raw_shape`,
    which stands for all four raw fields, and for a photon list's `columns` and `time_unit`.
    """

    def __init__(self, message: str, option: str, choices: Mapping[str, str | int] | None = None) -> None:
        super().__init__(message)
        self.option = option
        self.choices = dict(choices or {})


class FrameStack(ABC):
    """Frames in a file, read on demand. Several threads may read at once."""

    def __init__(
        self,
        path: Path,
        format_name: str,
        shape: Shape,
        dtype: np.dtype[Any],
        header: Header | None = None,
        warnings: Sequence[str] = (),
    ) -> None:
        self.path = path
        self.format_name = format_name
        self.shape = shape
        self.dtype = dtype.newbyteorder("=")
        self.header = header or Header()
        self.warnings = list(warnings)
        """What was doubtful about the file, a sentence each."""
        self.options = ReadOptions()
        """Those that it was opened with, for a cluster's workers to do the same."""
        self.files = [path]
        """Every file that the frames come from: more than one for a series."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def read(self, start: int, stop: int) -> Frames:
        """Frames `start` to `stop` − 1, C-contiguous, in `dtype`."""

    def read_lit(self, start: int, stop: int, most: int) -> LitFrames | None:
        """The same as their lit pixels. None unless they hold only 0 and 1, with `most` ones or fewer."""
        return LitFrames.of_frames(self.read(start, stop), most)

    def table(self, start: int, stop: int) -> FrameTable:
        """Of those frames: their numbers, their times in seconds, and the frames lost before each."""
        numbers = np.arange(start, stop)
        return FrameTable(numbers, numbers * (self.header.frame_period_s or np.nan), np.zeros_like(numbers))

    @property
    def lost_frames(self) -> int:
        """All that are known lost. The table may not be able to place every one."""
        return 0

    def refresh(self) -> bool:
        """Take in frames written since opening. True if the file may grow further."""
        return False

    def close(self) -> None:  # noqa: B027 (most stacks hold nothing open)
        """Harmless when repeated."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
