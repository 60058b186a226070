"""The sums of a photon list's replay. They begin as `analyze` begins them, and so end with its numbers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pairscope.app.live.full.beside_sums import FullWish
from pairscope.app.live.live_sums import LiveSums
from pairscope.hardware.camera import FrameBlock
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.pairs.of_lists import ListSums
from pairscope.processing.accumulators.sums import ACCUMULATORS, Sums
from pairscope.processing.common.photons import Photons
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.frames.settings import SUMMED_SETTINGS, AnalysisSettings
from pairscope.processing.results.decisions import Choices
from pairscope.processing.results.list_start import FOR_FRAMES_ONLY

BeginList = Callable[[AnalysisSettings, ExpectedPeak | None], tuple[Sums, Calibration | None]]
"""Gives empty sums for the list, and its control run's calibration. It searches the first photons."""

_DECIDING = {*SUMMED_SETTINGS, "crosstalk_px", "band", "band_centre_px"} - FOR_FRAMES_ONLY.keys()


class LiveList(LiveSums):
    """It keeps no full Γ and holds no first frames. Its rows and its aim never move."""

    def __init__(self, sums: Sums, choices: Choices, begin: BeginList, aim: ExpectedPeak | None) -> None:
        """`sums` stand in until the first photons come. An `aim` is that of an earlier pass."""
        super().__init__(sums, choices, FullWish())
        self.first.release()
        self.given_aim, self._begin = aim, begin
        self._total: ListSums | None = None
        self._next_slice = 0

    @property
    def rejected(self) -> int:
        """Photons on masked pixels, and those taken for an echo of another."""
        return self._total.photons - self.sums.frames if self._total else 0

    def add(self, block: FrameBlock) -> None:
        assert block.photons is not None
        if self._total is None:
            self.sums, control = self._begin(self.choices.settings, self.given_aim)
            self._total, self.choices = ListSums(self.sums), replace(self.choices, brought=control)
        jumps = np.flatnonzero(np.diff(block.numbers) != 1) + 1
        for numbers, slices in zip(
            np.split(block.numbers, jumps), np.split(block.photons, jumps), strict=True
        ):
            if numbers[0] != self._next_slice:
                self._total.seal()
            self._total.add(Photons.joined(*slices))
            self._next_slice = int(numbers[-1]) + 1

    def change(self, choices: Choices) -> tuple[str, ...]:
        old, new = vars(self.choices.settings), vars(choices.settings)
        changed = {name: new[name] for name in new.keys() - FOR_FRAMES_ONLY.keys() if new[name] != old[name]}
        if changed.keys() & _DECIDING:
            settings = replace(choices.settings, rows=choices.settings.rows or self.sums.rows)
            last, self._total, self.given_aim = self.sums, None, None
            self.sums = Sums(last.shape, settings)
            self.sums.selection = last.selection
        else:
            self.sums.settings = replace(self.sums.settings, **changed)
        self.choices = replace(choices, brought=self.choices.brought)
        return ACCUMULATORS if changed.keys() & _DECIDING else ()

    def aim_folds(self, aim: ExpectedPeak) -> None:
        pass

    def keep_full(self, wish: FullWish) -> None:
        pass

    def copy(self, glimpse: bool = False) -> Sums:
        return self._total.copy() if self._total else self.sums.copy()
