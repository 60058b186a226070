"""`pairscope simulate`: write simulated frames."""

import argparse
import secrets
from pathlib import Path

from pairscope.app.batch.simulation import write_simulation
from pairscope.app.cli.assignments import parse_assignments
from pairscope.app.cli.output import print_written
from pairscope.app.system.progress import progress_bar
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import load_preset


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("out", type=Path, metavar="OUT", help="a new run folder, or a .npy, .tif or .h5 file")
    add("--frames", type=int, required=True, metavar="N", help="how many frames")
    add("--json", action="store_true", help="print one JSON object")
    add_simulator_arguments(parser)


def add_simulator_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--preset", type=str.lower, default="paper", help="the simulated light and sensor (default: paper)")
    add("--shape", type=int, nargs=2, metavar=("H", "W"), help="rows and columns of a frame")
    add("--seed", type=int, metavar="S", help="the same seed gives the same frames")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="change a setting, as in smear=0.08")


def run(arguments: argparse.Namespace) -> None:
    seed = secrets.randbits(32) if arguments.seed is None else arguments.seed
    changes = ({"shape": arguments.shape} if arguments.shape else {}) | parse_assignments(arguments.set)
    camera = SimulatedCamera(load_preset(arguments.preset, **changes), seed=seed, real_time=False)
    with progress_bar("simulating") as advance:
        write_simulation(arguments.out, camera, arguments.frames, advance)
    report = {
        "frames": arguments.frames,
        "shape": list(camera.setup.shape),
        "dtype": camera.capabilities.dtype,
        "lost_frames": 0,
        "seed": seed,
        "path": str(arguments.out),
    }
    print_written(report, arguments.json)
