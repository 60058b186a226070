"""What a photon list has beyond frames: its time differences, and how long it lasted.

In the other accumulators each photon stands for one frame, so that their totals are divided by the photons.
"""

import math
from typing import Any, Self

import numpy as np

from pairscope.processing.accumulators.base import Accumulator
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.folds import FOLDS
from pairscope.processing.common.arrays import Frames, Integers
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.frames.estimators import State
from pairscope.processing.frames.modes import Listed
from pairscope.processing.frames.pairing import Pairing
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.kernels.time_pairs import PartnerPlace

PARTNER_DEVIATIONS = 3.0
NO_FRAMES = "frames cannot join the sums of a photon list"


def partner_place(settings: AnalysisSettings, aim: ExpectedPeak) -> PartnerPlace:
    """It holds no pair while no peak is known."""
    sign, (y, x) = (1, aim.total) if settings.geometry.mirrored else (-1, aim.separation)
    radius = math.ceil(PARTNER_DEVIATIONS * aim.width_px) if aim.width_px else -1
    return sign, y, x, radius, float(settings.crosstalk_for(False))


class Arrivals(Accumulator):
    """`count` is that of the photons summed, and `frames` also has those on hot pixels and the echoes."""

    def __init__(self, pairing: Pairing, place: PartnerPlace) -> None:
        super().__init__(
            histograms=np.zeros((FOLDS, 2, pairing.bins, 2), np.int64),
            delayed=np.zeros((), np.int64),
            echoes=np.zeros((), np.int64),
            duration_ns=np.zeros(()),
        )
        self.pairing, self.place = pairing, place
        self.of_sensor = np.zeros((pairing.bins, 2))
        """For each photon of a control run: its true coincidences in each bin, and those of partners."""

    @property
    def duration_s(self) -> float:
        return float(self.totals["duration_ns"]) / 1e9

    @property
    def accidentals_per_photon(self) -> float:
        """The other photons that chance puts into one's window. In dim light few are seen, so no fewer than
        steady light would give.
        """
        width_ns = 2 * self.pairing.window_ns
        steady = self.count * width_ns / max(float(self.totals["duration_ns"]), width_ns)
        return max(float(self._mean(self.totals["delayed"])), steady)

    def mode(self, calibration: Calibration | None) -> Listed:
        followed = self.accidentals_per_photon / 2
        return Listed(calibration=calibration, merged_px=self.pairing.merged_px, followed=followed)

    def __str__(self) -> str:
        window_ns, delay_ns = self.pairing[:2]
        pulsed = " at a later pulse" * self.pairing.pulsed
        return f"pairs within {window_ns:.3g} ns, accidentals {delay_ns:,.0f} ns apart{pulsed}"

    def summary(self) -> dict[str, Any]:
        pairing, echoes = self.pairing, int(self.totals["echoes"])
        return {
            "photons": self.count,
            "masked_photons": self.frames - self.count - echoes,
            "merged_photons": echoes,
            "duration_s": self.duration_s,
            **{name: getattr(pairing, name) for name in ("window_ns", "delay_ns", "tick_ns", "pulsed")},
            "accidentals_per_photon": self.accidentals_per_photon,
        }

    def add(self, values: Frames, numbers: Integers) -> None:
        raise InputError(NO_FRAMES)

    def check_continued(self, old: AnalysisSettings, new: AnalysisSettings, more_frames: bool) -> None:
        """Of a stored result. The mask of near neighbours has decided which photons it holds."""
        if more_frames:
            raise InputError(NO_FRAMES)
        if new.crosstalk_px != old.crosstalk_px:
            raise InputError("the list was paired with another cross-talk distance; analyse the list again")

    def merge(self, other: Self) -> None:
        if (other.pairing, other.place) != (self.pairing, self.place):
            raise InputError("photon lists that were paired in different ways cannot be merged")
        super().merge(other)

    def empty_like(self) -> Self:
        return type(self)(self.pairing, self.place)

    def state(self) -> State:
        pairing, place = self.pairing.to_array(), np.array(self.place)
        return super().state() | {"pairing": pairing, "place": place, "of_sensor": self.of_sensor}

    @classmethod
    def like(cls, state: State) -> Self:
        """Empty, and ready to `restore` this state."""
        sign, y, x, radius = map(int, state["place"][:4])
        arrivals = cls(Pairing.from_array(state["pairing"]), (sign, y, x, radius, float(state["place"][4])))
        arrivals.of_sensor = np.array(state["of_sensor"])
        return arrivals
