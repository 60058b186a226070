"""The full accumulator against plain matrix products, on all cores.

Baseline A is the paper's two float64 products, and B one float32 product. A peak is the most that the machine
was measured to do with those instructions.
"""

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.machine import run_with_only_avx2
from benchmarks.tools import THRESHOLD, Row, baseline_b_rate, beam, best_time_s, calibration_for, report
from pairscope.app.system.priority import usable_cores
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.common.arrays import Frames
from pairscope.processing.detector.curve import optimal_steps, through_table, typical_light
from pairscope.processing.frames.region import Region
from pairscope.processing.kernels import vector_kernels
from pairscope.processing.kernels.triangle import SQUARE, TILE, Triangle

FRAMES = {64: 8192, 128: 2048}
DIM_SHARE = 0.001


def baseline_a_rate(frames: Frames) -> float:
    """The paper's two float64 products."""
    x = frames.reshape(len(frames), -1).astype(np.float64)
    # Given one array twice, numpy would halve the work of the first product.
    this, product = x[:-1].copy(), np.ones((x.shape[1], x.shape[1]))
    both = (x[:-1], x[1:])
    return len(this) / best_time_s(lambda: [np.matmul(this.T, other, out=product) for other in both], 1)


def float32_peak() -> float:
    """Products per second."""
    a, b, product = np.ones((3, 3072, 3072), np.float32)
    return len(a) ** 3 / best_time_s(lambda: np.matmul(a, b, out=product), 5)


def kernel_peak(method: int) -> float:
    """Products per second of the innermost loop on data in the cache, on all cores at once."""
    frames = {vector_kernels.SHORTS: 512, vector_kernels.BYTES: 1024, vector_kernels.CROSSED: 1024}.get(
        method, 8192
    )
    layer = vector_kernels.pack(np.ones((frames, SQUARE), np.int16), method)
    calls, cores = 200, usable_cores()
    triangles = [Triangle(SQUARE) for _ in range(cores)]

    def work(triangle: Triangle) -> None:
        squares = triangle.parts[0].repeat(calls, axis=0)
        vector_kernels.add_squares((layer,), squares, triangle.tiles, triangle.starts)

    with ThreadPoolExecutor(cores) as pool:
        time_s = best_time_s(lambda: list(pool.map(work, triangles)))
    return cores * calls * frames * len(triangles[0].tiles) * TILE**2 / time_s


def accumulator_rate(values: Frames, estimator: str) -> float:
    """All of `add`, differences and packing included. Each core takes its share of the frames."""
    shape, cores = (values.shape[1], values.shape[2]), usable_cores()
    full, numbers = (
        FullGamma(estimator, np.zeros(shape, bool), Region.whole(shape)),
        np.arange(len(values)),
    )
    with threadpool_limits(1), ThreadPoolExecutor(cores) as pool:
        full.add(values[:64], numbers[:64])
        time_s = best_time_s(
            lambda: list(pool.map(lambda _: full.branch().add(values, numbers), range(cores))), 2
        )
    return cores * len(values) / time_s


def rows_for(side: int, peaks: dict[str, float]) -> list[Row]:
    frames, name = beam(side, FRAMES[side]), f"{side} × {side}"
    random, pairs = np.random.default_rng(), side**2 * (side**2 + 1) / 2
    a, b = baseline_a_rate(frames[: len(frames) // 4]), baseline_b_rate(frames, 2)
    rows = [
        Row(f"{name} baseline A", f"{a:,.0f} frames/s"),
        Row(
            f"{name} baseline B",
            f"{b:,.0f} frames/s, {b * side**4 / peaks['float32']:.0%} of the float32 peak",
        ),
    ]
    calibration, counts = calibration_for(side), (frames >= THRESHOLD).view(np.uint8)
    optimal = through_table(frames, optimal_steps(calibration.response, typical_light(frames, calibration)))
    fractional = (frames[: len(frames) // 2] / 3).astype(np.float32)
    dim = (random.random(frames.shape) < DIM_SHARE).view(np.uint8)
    shorts, in_bytes = ("int16", "byte") if vector_kernels.HAS_SHORTS else ("float32", "float32")
    popcount_target = 10 * vector_kernels.HAS_VECTOR_POPCOUNT
    for mode, estimator, values, peak, target in [
        ("linear", "successive", frames, shorts, 2),
        ("linear", "windowed", frames, shorts, 2),
        ("linear, fractional values", "successive", fractional, "float32", 0),
        ("optimal", "windowed", optimal, in_bytes, 0),
        ("counting", "successive", counts, "two-popcount", popcount_target),
        ("counting", "windowed", counts, "one-popcount", popcount_target),
        (f"counting, {DIM_SHARE:.1%} lit", "successive", dim, "", 0),
    ]:
        case, rate = f"{mode}, {estimator}", accumulator_rate(values, estimator)
        share = f", {rate * pairs / peaks[peak]:.0%} of the {peak} peak" if peak else ""
        measured = f"{rate:,.0f} frames/s, {rate / b:.1f} × B, {rate / a:.0f} × A{share}"
        rows.append(Row(f"{name} {case}", measured, f"{target} × B" if target else "", rate >= target * b))
    return rows


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, choices=FRAMES, help="only frames of this size")
    parser.add_argument("--avx2", action="store_true", help="with every library limited to AVX2")
    arguments = parser.parse_args()
    sides = [arguments.side] if arguments.side else FRAMES
    if arguments.avx2:
        return run_with_only_avx2(
            "benchmarks.full_kernels", [f"--side={arguments.side}"] * bool(arguments.side)
        )
    methods = {"two-popcount": vector_kernels.SIGNS, "one-popcount": vector_kernels.COUNTS}
    if vector_kernels.HAS_SHORTS:
        small_bytes = vector_kernels.CROSSED if vector_kernels.CROSSING_PAYS else vector_kernels.BYTES
        methods |= {"int16": vector_kernels.SHORTS, "byte": small_bytes}
    peaks = {"float32": float32_peak()} | {name: kernel_peak(method) for name, method in methods.items()}
    rows = [Row(f"{name} peak", f"{peak / 1e9:,.0f}·10⁹ products/s") for name, peak in peaks.items()]
    return report(rows + [row for side in sides for row in rows_for(side, peaks)])


if __name__ == "__main__":
    sys.exit(main())
