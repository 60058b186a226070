"""`pairscope reproduce`: the paper's Figures 2 and 3 and its response functions, from simulated frames."""

import argparse
from dataclasses import replace
from pathlib import Path

from pairscope.app.batch.simulation import check_count, simulated_blocks
from pairscope.app.cli.output import print_json, print_table
from pairscope.app.system.progress import progress_bar
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.dark import DarkFrames, fit_calibration
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.result import Result, reconstruct
from pairscope.storage.drafts import check_target
from pairscope.storage.results.export_figure import export_response_figure, save_figure

ROWS, COLUMN = (33, 45), 65
DARK_FRAMES = 5000
FIGURES = {"figure2": "counting", "figure3": "linear"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="FOLDER", help="for figure2, figure3 and response")
    add(
        "--frames", type=int, default=300_000, metavar="N", help="lit frames (default: 300000, a few minutes)"
    )
    add("--format", choices=("png", "svg", "pdf"), default="png", help="of the figures (default: png)")
    add("--seed", type=int, default=0, metavar="S", help="the same seed gives the same figures")
    add("--overwrite", action="store_true", help="replace earlier figures")
    add("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> None:
    check_count(arguments.frames)
    arguments.folder.mkdir(parents=True, exist_ok=True)
    paths = {name: arguments.folder / f"{name}.{arguments.format}" for name in (*FIGURES, "response")}
    for path in paths.values():
        check_target(path, arguments.overwrite)
    camera = SimulatedCamera(seed=arguments.seed, real_time=False)
    calibration = _calibrate(camera)
    results = _measure(camera, arguments.frames, calibration)
    export_response_figure(calibration, paths["response"], overwrite=True)
    for name, mode in FIGURES.items():
        save_figure(results[mode].plot("slice", column=COLUMN), paths[name], overwrite=True)
    if arguments.json:
        print_json({mode: result.summary() for mode, result in results.items()})
        return
    print_table(calibration.labelled())
    for mode, result in results.items():
        print(f"\n{mode}")
        print_table(result.figures.labelled())


def _calibrate(camera: SimulatedCamera) -> Calibration:
    lit, darks = camera.settings, DarkFrames(camera.setup.shape)
    camera.apply(replace(lit, shutter_open=False))
    for block in simulated_blocks(camera, DARK_FRAMES):
        darks.add(block.frames)
    camera.apply(lit)
    return fit_calibration(darks, threshold=camera.setup.threshold)


def _measure(camera: SimulatedCamera, frames: int, calibration: Calibration) -> dict[str, Result]:
    setup = camera.setup
    common = AnalysisSettings(
        threshold=setup.threshold, rows=ROWS, pixel_size_um=setup.pixel_size_um, screen=False
    )
    sums = {mode: Sums(setup.shape, replace(common, mode=mode)) for mode in FIGURES.values()}
    with progress_bar("simulating") as advance:
        for block in simulated_blocks(camera, frames, advance):
            for each in sums.values():
                each.add(block.frames, block.numbers)
    return {mode: reconstruct(each, calibration=calibration) for mode, each in sums.items()}
