"""What outlasts the sums of a photon list's replay: its first photons, its control run and a better aim."""

from functools import cached_property

from pairscope.app.batch.photon_analysis import control_calibration, missed_the_peak
from pairscope.app.live.live_list import LiveList
from pairscope.app.live.live_sums import LiveSums
from pairscope.app.live.step4_measurement import Measurement
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.photons import Photons
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.decisions import Choices
from pairscope.processing.results.list_start import first_photons, sums_for_list
from pairscope.processing.results.result import Result
from pairscope.storage.readers.lists.photon_list import PhotonList
from pairscope.storage.readers.lists.sliced import SlicedList


class ReplayedList:
    def __init__(self, stack: SlicedList) -> None:
        self.photons, self.slice_ns = stack.photons, stack.slice_ns
        self.control: PhotonList | None = None
        self._next_aim: ExpectedPeak | None = None

    def live_sums(self, sums: Sums, choices: Choices) -> LiveSums:
        aim, self._next_aim = self._next_aim, None
        return LiveList(sums, choices, self._begin, aim)

    def use_control(self, control: PhotonList | None) -> None:
        """For the next sums."""
        shape = self.photons.shape
        if control and control.shape != shape:
            if control.shape_is_stated or any(map(int.__gt__, control.shape, shape)):
                raise InputError(
                    "the control run's sensor is {} × {}, not {} × {}".format(*control.shape, *shape)
                )
            control = control.on_sensor(shape)
        self.control = control

    def wants_another_pass(self, measurement: Measurement | None, fitted: Result | None) -> bool:
        """For a replay at its end. Faint pairs show only after the first photons."""
        live = measurement and measurement.live
        if not (measurement and fitted and isinstance(live, LiveList)) or live.given_aim:
            return False
        counts = measurement.counts
        if not counts.queued and fitted.sums.frames == counts.processed and missed_the_peak(fitted):
            self._next_aim = fitted.aim
        return self._next_aim is not None

    @cached_property
    def _first(self) -> Photons:
        return first_photons(self.photons.blocks(), self.photons.shape)

    def _begin(self, settings: AnalysisSettings, aim: ExpectedPeak | None) -> tuple[Sums, Calibration | None]:
        sums = sums_for_list(self._first, self.photons.shape, settings, settings.window_ns, aim)
        return sums, control_calibration(self.control, sums) if self.control else None
