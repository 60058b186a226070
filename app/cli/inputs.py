"""The options that say how to read an input, shared by every command that takes one."""

import argparse
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from typing import Any

from pairscope.app.cli.output import warn
from pairscope.app.system.progress import progress_bar
from pairscope.storage.readers.folder import READ_ALONE
from pairscope.storage.readers.lists.open import open_recording
from pairscope.storage.readers.lists.photon_list import PhotonList
from pairscope.storage.readers.open import open_frames
from pairscope.storage.stack import FrameStack, ReadOptions


def add_read_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading", "needed only where a file leaves them open").add_argument
    add("--dataset", metavar="NAME", help="the array in a file, or the series in a folder, to read")
    add("--frame-axis", type=int, metavar="AXIS", help="the axis of the array that is time, counted from 0")
    add("--position", type=int, metavar="N", help="the stage position, counted from 0")
    add("--channel", type=int, metavar="N", help="the channel, counted from 0")
    add("--z-slice", type=int, metavar="N", help="the focal plane, counted from 0")
    add("--raw-shape", type=int, nargs=2, metavar=("H", "W"), help="rows and columns of a raw file's frames")
    add("--raw-dtype", metavar="TYPE", help="a raw file's pixel type: uint16, '>u2' if big-endian, bit …")
    add("--raw-offset", type=int, default=0, metavar="BYTES", help="bytes before a raw file's first frame")
    add("--raw-gap", type=int, default=0, metavar="BYTES", help="bytes after each frame of a raw file")
    add("--sensor-shape", type=int, nargs=2, metavar=("H", "W"), help="rows and columns of a list's sensor")
    add("--columns", nargs=3, metavar=("X", "Y", "T"), help="a list's columns, by name or counted from 0")
    add("--time-unit", metavar="UNIT", help="of a list's times: ns, ps, s, or a tick such as 25/4096ns")


def read_options(arguments: argparse.Namespace) -> ReadOptions:
    values = {field.name: getattr(arguments, field.name) for field in fields(ReadOptions)}
    tuples: dict[str, Any] = {name: tuple(value) for name, value in values.items() if isinstance(value, list)}
    return ReadOptions(**values | tuples)


def open_input(path: str | os.PathLike[str], arguments: argparse.Namespace) -> FrameStack:
    stack = open_frames(path, read_options(arguments))
    for message in stack.warnings:
        warn(message)
    return stack


def open_either(path: str | os.PathLike[str], arguments: argparse.Namespace) -> FrameStack | PhotonList:
    with progress_bar("reading", unit="chunks") as advance:
        return open_recording(path, read_options(arguments), advance)


@contextmanager
def open_inputs(
    paths: Iterable[str | os.PathLike[str]],
    arguments: argparse.Namespace,
    lists: list[PhotonList] | None = None,
) -> Iterator[list[FrameStack]]:
    """Open several, leaving out any that is part of another's series, as `*.tif` would name it.

    Photon lists are added to `lists`. Without it they are refused.
    """
    with ExitStack() as opened:
        stacks: list[FrameStack] = []
        for path in paths:
            if lists is None:
                stacks.append(opened.enter_context(open_frames(path, read_options(arguments))))
            elif isinstance(recording := open_either(path, arguments), PhotonList):
                lists.append(recording)
            else:
                stacks.append(opened.enter_context(recording))
        files = [{file.resolve() for file in stack.files} for stack in stacks]
        kept: list[FrameStack] = []
        for stack, own in zip(stacks, files, strict=True):
            repeated = len(own) > 1 and any(own == files[stacks.index(other)] for other in kept)
            if repeated or any(own < others for others in files):
                warn(f"{stack.path} is part of a series that is read already; its frames count once")
            else:
                kept.append(stack)
                if len(stacks) > 1 and len(stack) > 1:  # The user has picked the stacks to read.
                    stack.warnings = [text for text in stack.warnings if not text.endswith(READ_ALONE)]
                for message in stack.warnings:
                    warn(message)
        yield kept
