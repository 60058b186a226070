"""`pairscope`: the window."""

import argparse
from pathlib import Path

from pairscope.app.cli.analysis_options import add_part_arguments, chosen_part
from pairscope.app.cli.inputs import add_read_arguments, read_options
from pairscope.app.gui.application import start_application
from pairscope.hardware.sources import DEFAULT_CAMERA
from pairscope.processing.common.errors import InputError
from pairscope.processing.frames.placement import Placement
from pairscope.processing.frames.selection import Selection
from pairscope.storage.drafts import draft_of
from pairscope.storage.mask_file import with_mask_read
from pairscope.storage.selected import PartChoice
from pairscope.storage.stack import FrameStack


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", nargs="?", type=Path, metavar="INPUT", help="a run or file to replay, or a result to show")
    add("--screenshot", type=Path, metavar="PNG", help="save a picture of the window, and close it")
    add("--after", type=float, default=5.0, metavar="SECONDS", help="how long to run first (default: 5)")
    add("--mask", type=Path, metavar="FILE", help="pixels to leave out of the replay")
    add_part_arguments(parser)
    add_read_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    path, picture = arguments.input, arguments.screenshot
    if path and not path.exists():
        raise InputError(f"{path}: no such file, folder or command (see 'pairscope --help')")
    if not 0 <= arguments.after < 1e6:
        raise InputError(f"--after must be 0 or more seconds, not {arguments.after}")
    if (arguments.mask or chosen_part(arguments) != PartChoice()) and not path:
        raise InputError("--crop, --binning, --frame-range and --mask are for a replay: give its INPUT")
    if picture and path:
        _check_readable(path, arguments)
    application = start_application(may_be_hidden=picture is not None)
    # Only now is it known that Qt loads.
    from pairscope.app.gui.launch import run_and_photograph, run_window
    from pairscope.app.gui.main_window import MainWindow

    def begin(window: MainWindow) -> None:
        if path:
            window.opening.open(path, read_options(arguments), chosen_part(arguments), arguments.mask)
        else:
            window.bench.connect_camera(DEFAULT_CAMERA)

    if picture:
        with draft_of(picture) as draft:
            draft.write_bytes(run_and_photograph(application, begin, arguments.after))
    else:
        run_window(application, begin)


def _check_readable(path: Path, arguments: argparse.Namespace) -> None:
    """Nobody is there to see a message in the window, or to answer its question."""
    from pairscope.storage.readers.lists.open import open_recording
    from pairscope.storage.readers.lists.sliced import SlicedList
    from pairscope.storage.results.result_file import is_result_file

    if not is_result_file(path):
        opened = open_recording(path, read_options(arguments))
        with opened if isinstance(opened, FrameStack) else SlicedList(opened) as stack:
            chosen_part(arguments).range_in(stack)
            selection = Selection.of(stack.shape, arguments.crop, arguments.binning)
            with_mask_read({"mask": arguments.mask}, Placement.of({}, stack.shape, selection))
