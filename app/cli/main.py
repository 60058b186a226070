"""The `pairscope` command: picks a subcommand and turns a user's mistake into one line."""

import argparse
import importlib
import sys
from collections.abc import Sequence

from pairscope.app.cli.console import (
    discard_output,
    flush_output,
    run_without_console,
    spell_what_cannot_be_encoded,
)
from pairscope.app.cli.parser import CommandParser
from pairscope.processing.common.errors import PairscopeError, out_of_memory
from pairscope.processing.common.printable import printable
from pairscope.resources.version import VERSION

# Each is a module of this package with `add_arguments(parser)` and `run(arguments)`.
# Only the chosen one is imported, so a command never waits for another's libraries.
COMMANDS = {
    "simulate": "write simulated frames, or a photon list",
    "record": "record a run from the simulator or a camera",
    "analyze": "reconstruct Γ from recorded frames or a photon list, and fit it",
    "scan": "compare steps: find a focus, a peak or a dip, or give a phase image",
    "calibrate": "fit bias, noise, gain and a threshold to dark frames",
    "plan": "predict the peak SNR, and recommend threshold and light level",
    "export": "write a view of a result or a scan as CSV, or a figure",
    "epr": "test a near-field and a far-field result for entanglement",
    "reproduce": "draw the paper's figures from simulated frames",
    "info": "describe frames, a photon list, a result, a scan or a calibration",
    "convert": "write frames as .npy, .tif or .h5",
    "doctor": "check the installation and the camera",
}
_BROKEN_PIPE = 141
"""What a shell reports for any program whose reader has left."""


def main(argv: Sequence[str] | None = None) -> int:
    spell_what_cannot_be_encoded()
    try:
        try:
            return _run(list(sys.argv[1:] if argv is None else argv))
        finally:
            flush_output()
    except BrokenPipeError:
        discard_output()
        return _BROKEN_PIPE
    except PairscopeError as error:
        return _refuse(str(error))
    except OSError as error:
        return _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError as error:
        return _refuse(out_of_memory(error))
    except KeyboardInterrupt:
        print("pairscope: interrupted", file=sys.stderr)
        return 130


def windowed() -> int:
    """For the launcher that has no console on Windows, where the standard streams are None."""
    return run_without_console(main) if sys.stderr is None else main()


def _run(words: list[str]) -> int:
    if words and words[0] in COMMANDS:
        name = words.pop(0)
        parser = CommandParser(prog=f"pairscope {name}", description=COMMANDS[name])
    else:
        name = "window"
        listing = "\n".join(f"  {command:<10}{summary}" for command, summary in COMMANDS.items())
        parser = CommandParser(
            prog="pairscope",
            description="Open the window, on the simulator or replaying INPUT.",
            epilog=f"commands that need no window:\n{listing}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        parser.add_argument("--version", action="version", version=f"pairscope {VERSION}")
    command = importlib.import_module(f"pairscope.app.cli.{name}")
    command.add_arguments(parser)
    return int(command.run(parser.parse_typed(words)) or 0)


def _refuse(message: str) -> int:
    print(f"pairscope: {' '.join(printable(message).splitlines())}", file=sys.stderr)
    return 2
