"""What outlasts the sums of a photon list's replay: its control run and a better aim."""

from functools import partial

from pairscope.app.batch.lists import control_calibration, missed_the_peak
from pairscope.app.live.live_list import LiveList
from pairscope.app.live.live_sums import LiveSums
from pairscope.app.live.step4_measurement import Measurement
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.frames.selection import Selection
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.decisions import Choices
from pairscope.processing.results.list_start import first_photons, sums_for_list
from pairscope.processing.results.result import Result
from pairscope.storage.readers.lists.photon_list import PhotonList
from pairscope.storage.readers.lists.sliced import SlicedList
from pairscope.storage.selected_photons import selected_photons


class ReplayedList:
    def __init__(self, stack: SlicedList) -> None:
        self.photons, self.slice_ns = stack.photons, stack.slice_ns
        self.control: PhotonList | None = None
        self._next_aim: ExpectedPeak | None = None

    def live_sums(self, sums: Sums, choices: Choices) -> LiveSums:
        aim, self._next_aim = self._next_aim, None
        return LiveList(sums, choices, partial(self._begin, sums.selection), aim)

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

    def _begin(
        self, selection: Selection | None, settings: AnalysisSettings, aim: ExpectedPeak | None
    ) -> tuple[Sums, Calibration | None]:
        photons = selected_photons(self.photons, selection)
        first = first_photons(photons.blocks(), photons.shape)
        sums = sums_for_list(first, photons.shape, settings, aim)
        sums.selection, control = selection, self.control
        return sums, control_calibration(selected_photons(control, selection), sums) if control else None
