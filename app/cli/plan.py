"""`pairscope plan`: predict the peak SNR of a measurement, and recommend threshold and light level."""

import argparse
from dataclasses import asdict
from typing import Any

from pairscope.app.cli.output import print_json, print_table
from pairscope.hardware.simulator.setup import Setup, load_preset
from pairscope.processing.detector.response import EmccdResponse
from pairscope.processing.frames.estimators import ESTIMATORS
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.planning.beam import Beam
from pairscope.processing.planning.plan import Forecast, Plan, plan_measurement
from pairscope.storage.calibration_file import load_calibration


def add_arguments(parser: argparse.ArgumentParser) -> None:
    paper = load_preset()

    def add(flag: str, metavar: Any, default: Any, text: str, kind: type = float, **more: Any) -> None:
        text += " (default: %(default)s)"
        parser.add_argument(flag, type=kind, metavar=metavar, default=default, help=text, **more)

    add("--frames", "N", 1000, "frames in the measurement", int)
    add("--shape", ("H", "W"), paper.shape, "rows and columns of a frame", int, nargs=2)
    add("--pixel-size-um", "P", paper.pixel_size_um, "the pitch of the frame's pixels, binning included")
    add("--sigma-plus-um", "S", paper.sigma_plus_um, "x₁ + x₂ has the standard deviation √2·S")
    add("--sigma-minus-um", "S", paper.sigma_minus_um, "x₁ − x₂ has the standard deviation √2·S")
    add("--pairs-per-frame", "M", paper.pair_rate_hz * paper.exposure_s, "pairs on and off the sensor")
    add(
        "--quantum-efficiency", "E", paper.quantum_efficiency, "electrons per photon, optical losses included"
    )
    add("--stray-electrons", "N", 0.0, "photoelectrons of unpaired light per pixel and frame")
    add(
        "--estimator",
        None,
        AnalysisSettings.estimator,
        "how the covariance is estimated",
        str,
        choices=list(ESTIMATORS),
    )
    parser.add_argument("--threshold", type=float, metavar="T", help="for counting (default: the best one)")
    parser.add_argument("--calibration", metavar="FILE", help="your camera's (default: the paper's camera)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> None:
    beam = Beam(
        tuple(arguments.shape),
        arguments.pixel_size_um,
        arguments.sigma_plus_um,
        arguments.sigma_minus_um,
        arguments.pairs_per_frame,
        arguments.quantum_efficiency,
        arguments.stray_electrons,
    )
    camera, whole = simulated_response(load_preset()), True
    if arguments.calibration is not None:
        calibration = load_calibration(arguments.calibration)
        camera, whole = calibration.response, calibration.histogram is None or calibration.histogram.whole
    plan = plan_measurement(
        beam,
        camera,
        arguments.frames,
        estimator=arguments.estimator,
        threshold=arguments.threshold,
        whole=whole,
    )
    if arguments.json:
        print_json(asdict(plan))
    else:
        print_table(_table(plan))


def simulated_response(setup: Setup) -> EmccdResponse:
    """The response of a preset's EMCCD."""
    return EmccdResponse(
        setup.bias,
        setup.read_noise,
        setup.em_gain / setup.electrons_per_count,
        setup.clock_induced_charge,
        setup.serial_charge * setup.register_cells,
        setup.em_gain,
    )


def _table(plan: Plan) -> dict[str, object]:
    return {
        "frames": f"{plan.frames:,}, {plan.estimator} estimator",
        "linear": _line(plan.linear),
        "counting": _line(plan.counting),
        "optimal": _line(plan.optimal),
        "recommended, linear": _line(plan.recommended_linear),
        "recommended, counting": _line(plan.recommended_counting),
        "recommended, optimal": _line(plan.recommended_optimal),
    }


def _line(forecast: Forecast) -> str:
    pairs = forecast.pairs_per_frame
    light = f"{pairs:,.0f}" if pairs >= 100 else f"{pairs:.3g}"
    threshold = "" if forecast.threshold is None else f", threshold {forecast.threshold:g}"
    return (
        f"peak SNR {forecast.peak_snr:.1f} at {light} pairs a frame "
        f"({forecast.electrons_per_pixel:.3g} electrons in the brightest pixel){threshold}"
    )
