"""Short measurements that make numba compile or load the kernels before a stream does."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from numba.core.event import Listener, install_listener

from pairscope.app.batch.simulation import simulated_blocks
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import load_preset
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.full.readings import read_conditional, read_slices
from pairscope.processing.accumulators.pairs.of_frames import SparseSums
from pairscope.processing.accumulators.pairs.of_lists import ListSums
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Frames, Shape
from pairscope.processing.common.compiling import ALL_KERNELS, TWINS_WANTED, without_twins
from pairscope.processing.common.lit_frames import LitFrames
from pairscope.processing.common.photons import Photons
from pairscope.processing.common.sizes import FEWEST_LEARNING_FRAMES
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.dark import DarkFrames, fit_calibration
from pairscope.processing.frames.estimators import ESTIMATORS
from pairscope.processing.frames.first_frames import learn_defect_filter
from pairscope.processing.frames.modes import MODES
from pairscope.processing.frames.region import Region
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.list_start import sums_for_list
from pairscope.processing.results.result import reconstruct

SMALL, LARGE = (24, 24), (260, 260)
"""Large frames have kernels of their own."""


def warm_up(settings: AnalysisSettings, full: bool) -> None:
    """Load the kernels that these settings need, from the cache if they are there."""
    _load_once(settings.mode, settings.estimator, bool(settings.band), settings.kernels, full)


@cache
def _load_once(mode: str, estimator: str, band: bool, kernels: str, full: bool) -> None:
    settings = _settings(mode, estimator, band=band, kernels=kernels)
    with without_twins():
        calibration = _calibration() if settings.mode_for().needs_calibration else None
        _measure(_frames(SMALL), settings, calibration, full)


def compile_everything(progress: Callable[[float], None]) -> None:
    """Every mode and estimator, for small and large frames of 16 and 8 bits."""
    with install_listener("numba:compile", _Progress(progress)), without_twins():
        small, calibration = _frames(SMALL), _calibration()
        best = _settings("optimal", "windowed", band=True)
        _measure(small, best, calibration, True)
        _measure(_frames(LARGE), best, _enlarged(calibration), False)
        for mode, estimator in product(MODES, ESTIMATORS):
            _measure(small, _settings(mode, estimator), calibration, True)
        for mode in ("linear", "counting"):
            _measure(_as_bytes(small), replace(_settings(mode, "successive"), threshold=1), None, False)
        _measure_sparse(_as_bytes(small))


def _compile_beside_a_window() -> None:
    """The window compiles what sums the frames as it needs it. So the fit comes first here."""
    progress = _Progress(lambda share: print(share, flush=True))
    TWINS_WANTED.set()
    with install_listener("numba:compile", progress):
        _measure(_frames(SMALL), _settings("linear", "windowed", band=True), None, False)
    compile_everything(progress.tell)


class _Progress(Listener):  # type: ignore[misc]
    def __init__(self, tell: Callable[[float], None]) -> None:
        self.tell = tell

    def on_start(self, _: object) -> None:
        self.tell(sum(bool(each.overloads) for each in ALL_KERNELS) / len(ALL_KERNELS))

    def on_end(self, _: object) -> None:
        pass


def _settings(mode: str, estimator: str, **others: Any) -> AnalysisSettings:
    return AnalysisSettings(mode, load_preset().threshold, estimator, **others)


def _as_bytes(frames: Frames) -> Frames:
    return (frames >= load_preset().threshold).astype(np.uint8)


def _frames(shape: Shape, light: float = 1.0, count: int = FEWEST_LEARNING_FRAMES) -> Frames:
    setup = load_preset(
        shape=shape, sigma_minus_um=5.0 * shape[0], pair_rate_hz=light * 100 * shape[0] * shape[1]
    )
    with SimulatedCamera(setup, real_time=False, seed=0) as camera:
        return np.concatenate([block.frames for block in simulated_blocks(camera, count)])


def _measure(frames: Frames, settings: AnalysisSettings, calibration: Calibration | None, full: bool) -> None:
    shape = frames.shape[1], frames.shape[2]
    sums = Sums(shape, settings, learn_defect_filter(frames, settings, calibration))
    screened = sums.add(frames, np.arange(len(frames)))
    reconstruct(sums, None, calibration)
    if full:
        (gamma := FullGamma.beside(sums)).add(*screened)
        read_slices(gamma, sums.rows, settings.geometry)
        read_conditional(gamma, Region(0, 0, 1, 1))


def _measure_sparse(frames: Frames) -> None:
    """As lit pixels, and then as a photon list."""
    shape, numbers, settings = (frames.shape[1], frames.shape[2]), np.arange(len(frames)), AnalysisSettings()
    lit = LitFrames.of_frames(frames, frames.size)
    assert lit
    SparseSums(Sums(shape, settings), with_cells=True).add(lit, numbers)
    photons = Photons(
        lit.rows.astype(np.int32), lit.columns.astype(np.int32), np.arange(len(lit.rows), dtype=float)
    )
    ListSums(sums_for_list(photons, shape, settings, aim=ExpectedPeak(shape, width_px=1.0))).add(photons)


def _calibration() -> Calibration:
    (darks := DarkFrames(SMALL)).add(_frames(SMALL, 0, 400))
    return fit_calibration(darks)


def _enlarged(small: Calibration) -> Calibration:
    """One of its own would take longer than all the rest."""
    return replace(small, dark_image=np.resize(small.dark_image, LARGE), hot_pixels=np.zeros(LARGE, bool))


if __name__ == "__main__":
    _compile_beside_a_window()
