"""The full accumulator against plain matrix products, successive estimator, on all cores."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.machine import has_vector_popcount
from benchmarks.tools import THRESHOLD, Row, baseline_b_rate, beam, best_time_s, report
from pairscope.app.batch.spans import usable_cores
from pairscope.processing.arrays import Frames
from pairscope.processing.full import vector_kernels
from pairscope.processing.full.accumulator import FullGamma
from pairscope.processing.full.region import Region
from pairscope.processing.full.triangle import SQUARE, TILE, Triangle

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
    frames, calls, cores = 512 if method == vector_kernels.SHORTS else 8192, 200, usable_cores()
    panels = vector_kernels.pack(np.ones((frames, SQUARE), np.int16), method)
    triangles = [Triangle(SQUARE) for _ in range(cores)]

    def work(triangle: Triangle) -> None:
        squares = triangle.parts[0].repeat(calls, axis=0)
        vector_kernels.add_squares(panels, method, squares, triangle.tiles, triangle.starts)

    with ThreadPoolExecutor(cores) as pool:
        time_s = best_time_s(lambda: list(pool.map(work, triangles)))
    return cores * calls * frames * len(triangles[0].tiles) * TILE**2 / time_s


def accumulator_rate(values: Frames) -> float:
    """All of `add`, differences and packing included. Each core takes its share of the frames."""
    shape, cores = (values.shape[1], values.shape[2]), usable_cores()
    full, numbers = (
        FullGamma("successive", np.zeros(shape, bool), Region.whole(shape)),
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
    for case, values, peak, target in [
        ("linear", frames, "int16" if vector_kernels.HAS_SHORTS else "float32", 2),
        ("linear, fractional values", (frames[: len(frames) // 2] / 3).astype(np.float32), "float32", 0),
        ("counting", (frames >= THRESHOLD).view(np.uint8), "popcount", 10 * has_vector_popcount()),
        (f"counting, {DIM_SHARE:.1%} lit", (random.random(frames.shape) < DIM_SHARE).view(np.uint8), "", 0),
    ]:
        rate = accumulator_rate(values)
        share = f", {rate * pairs / peaks[peak]:.0%} of the {peak} peak" if peak else ""
        measured = f"{rate:,.0f} frames/s, {rate / b:.1f} × B, {rate / a:.0f} × A{share}"
        rows.append(Row(f"{name} {case}", measured, f"{target} × B" if target else "", rate >= target * b))
    return rows


def main() -> int:
    peaks = {"float32": float32_peak(), "popcount": kernel_peak(vector_kernels.SIGNS)}
    if vector_kernels.HAS_SHORTS:
        peaks["int16"] = kernel_peak(vector_kernels.SHORTS)
    rows = [Row(f"{name} peak", f"{peak / 1e9:,.0f}·10⁹ products/s") for name, peak in peaks.items()]
    return report(rows + [row for side in FRAMES for row in rows_for(side, peaks)])


if __name__ == "__main__":
    sys.exit(main())
