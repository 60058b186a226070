"""`pairscope simulate`: write simulated frames, or a photon list."""

import argparse
import secrets
from pathlib import Path
from typing import Any

from pairscope.app.batch.simulation import write_simulation
from pairscope.app.batch.sparse_simulation import write_simulated_list, write_spad_frames
from pairscope.app.cli.assignments import parse_assignments
from pairscope.app.cli.output import print_written
from pairscope.app.system.progress import Advance, progress_bar
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import load_preset
from pairscope.hardware.simulator.sparse_setup import LIST_PRESET, load_sparse_preset, sparse_presets
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.lists.open import LIST_SUFFIXES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("out", type=Path, metavar="OUT", help="a new run folder, or a .npy, .tif or .h5 file")
    length = parser.add_mutually_exclusive_group(required=True).add_argument
    length("--frames", type=int, metavar="N", help="how many frames")
    length("--seconds", type=float, metavar="T", help="a photon list this long: .csv, .npy, .h5 or .parquet")
    add("--json", action="store_true", help="print one JSON object")
    add_simulator_arguments(parser)
    parser.set_defaults(preset=None)


def add_simulator_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--preset", type=str.lower, default="paper", help="the simulated light and sensor (default: paper)")
    add("--shape", type=int, nargs=2, metavar=("H", "W"), help="rows and columns of a frame")
    add("--seed", type=int, metavar="S", help="the same seed gives the same frames")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="change a setting, as in smear=0.08")


def run(arguments: argparse.Namespace) -> None:
    seed = secrets.randbits(32) if arguments.seed is None else arguments.seed
    changes = ({"shape": arguments.shape} if arguments.shape else {}) | parse_assignments(arguments.set)
    write = _write_list if arguments.frames is None else _write_frames
    with progress_bar("simulating", unit="ms" if arguments.frames is None else "frames") as advance:
        report = write(arguments, changes, seed, advance)
    print_written(report | {"seed": seed, "path": str(arguments.out)}, arguments.json)


def _write_frames(
    arguments: argparse.Namespace, changes: dict[str, Any], seed: int, advance: Advance
) -> dict[str, Any]:
    if arguments.out.suffix.lower() in LIST_SUFFIXES:
        raise InputError(f"{arguments.out} would be a photon list; give --seconds in place of --frames")
    if arguments.preset in sparse_presets():
        setup = load_sparse_preset(arguments.preset, **changes)
        write_spad_frames(arguments.out, setup, arguments.frames, seed, advance)
        shape, dtype = setup.shape, "uint8"
    else:
        camera = SimulatedCamera(
            load_preset(arguments.preset or "paper", **changes), seed=seed, real_time=False
        )
        write_simulation(arguments.out, camera, arguments.frames, advance)
        shape, dtype = camera.setup.shape, camera.capabilities.dtype
    return {"frames": arguments.frames, "shape": list(shape), "dtype": dtype, "lost_frames": 0}


def _write_list(
    arguments: argparse.Namespace, changes: dict[str, Any], seed: int, advance: Advance
) -> dict[str, Any]:
    setup = load_sparse_preset(arguments.preset or LIST_PRESET, **changes)
    photons = write_simulated_list(arguments.out, setup, arguments.seconds, seed, advance)
    return {"photons": photons, "seconds": arguments.seconds, "shape": list(setup.shape)}
