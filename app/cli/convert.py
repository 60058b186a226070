"""`pairscope convert`: write any input as one .npy, TIFF or HDF5 file."""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

from pairscope.app.cli.inputs import add_read_arguments, open_input
from pairscope.app.cli.output import warn
from pairscope.app.system.progress import progress_bar
from pairscope.processing.common.arrays import Frames
from pairscope.processing.common.printable import printable
from pairscope.storage.blocks import block_length
from pairscope.storage.convert import HDF5_SUFFIXES, write_frames
from pairscope.storage.stack import FrameStack


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="a run, a file of frames or a folder of them")
    parser.add_argument("out", metavar="OUT", type=Path, help="a new .npy, .tif or .h5 file; .h5 keeps gaps")
    add_read_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    with open_input(arguments.input, arguments) as stack, progress_bar("converting") as advance:
        if stack.refresh():
            warn(f"the run is still being recorded; its first {len(stack)} frames are converted")
        write_frames(
            arguments.out,
            _blocks(stack, advance),
            len(stack),
            stack.shape,
            stack.dtype,
            stack.header,
            table=stack.table,
            lost_frames=stack.lost_frames,
        )
        _warn_of_what_is_dropped(stack, arguments.out)
        print(
            f"wrote {len(stack)} frames of {stack.shape[0]} × {stack.shape[1]} to {printable(arguments.out)}"
        )


def _blocks(stack: FrameStack, advance: Callable[[int, int | None], None]) -> Iterator[Frames]:
    step = block_length(stack.shape)
    for start in range(0, len(stack), step):
        stop = min(start + step, len(stack))
        yield stack.read(start, stop)
        advance(stop, len(stack))


def _warn_of_what_is_dropped(stack: FrameStack, out: Path) -> None:
    suffix = out.suffix.lower()
    if suffix in HDF5_SUFFIXES:
        return
    if stack.lost_frames or _has_gaps(stack):
        warn(
            f"the input has gaps ({stack.lost_frames} lost frames) that {out.name} cannot mark, so frames "
            "either side of one will pass for neighbours; convert to .h5 to keep them"
        )
    if suffix == ".npy" and stack.header.thresholded_at is not None:
        warn(
            f"{out.name} holds 0 and 1, and cannot record their threshold of {stack.header.thresholded_at:g}"
        )


def _has_gaps(stack: FrameStack) -> bool:
    count = len(stack)
    return count > 1 and bool(
        stack.table(count - 1, count).numbers[0] - stack.table(0, 1).numbers[0] >= count
    )
