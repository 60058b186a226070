"""Opening what a script gives as inputs: paths, arrays, tables, open stacks and results."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pairscope.processing.common.arrays import Frames
from pairscope.processing.common.errors import InputError
from pairscope.processing.results.result import Result
from pairscope.storage.readers.arrays.memory import ArrayStack
from pairscope.storage.readers.lists.open import is_list_in_memory, open_list, open_recording
from pairscope.storage.readers.lists.photon_list import PhotonList
from pairscope.storage.readers.open import open_frames
from pairscope.storage.results.result_file import StoredSums, is_result_file, load_sums
from pairscope.storage.stack import FrameStack, ReadOptions

Recording = Frames | FrameStack | str | os.PathLike[str]
Input = Recording | Result | PhotonList | Mapping[str, Any]


def earlier_sums(source: Input) -> StoredSums | None:
    if isinstance(source, Result):
        full = source.full_source
        loader = full if full is None or callable(full) else full.copy
        return StoredSums(source.sums.copy(), source.origin, source.calibration, loader)
    return (
        load_sums(Path(source)) if isinstance(source, str | os.PathLike) and is_result_file(source) else None
    )


def is_result(source: Input) -> bool:
    return isinstance(source, Result) or (isinstance(source, str | os.PathLike) and is_result_file(source))


def open_all(
    inputs: Sequence[Any], options: ReadOptions, opened: ExitStack
) -> tuple[list[FrameStack], list[PhotonList]]:
    stacks, lists = list[FrameStack](), list[PhotonList]()
    for source in inputs:
        if isinstance(source, str | os.PathLike) and not is_result_file(source):
            if isinstance(source := open_recording(source, options), FrameStack):
                opened.enter_context(source)
        elif is_list_in_memory(source, options):
            source = open_list(source, options)
        if isinstance(source, PhotonList):
            lists.append(source)
        else:
            stacks += open_stacks([source], opened)
    return stacks, lists


def open_stacks(inputs: Sequence[Recording | Result], opened: ExitStack) -> list[FrameStack]:
    stacks: list[FrameStack] = []
    for source in inputs:
        if isinstance(source, Result) or is_result(source):
            raise InputError("only the first input may be a result")
        if isinstance(source, str | os.PathLike):
            source = opened.enter_context(open_frames(source))
        stacks.append(source if isinstance(source, FrameStack) else ArrayStack(source))
    return stacks
