"""How many steps' sums stay in memory, and whether a scan fits at all."""

import tempfile

from pairscope.processing.accumulators.band_place import BandPlace
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.folds import FOLDS
from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.free_memory import gigabytes, memory_available
from pairscope.processing.common.sizes import keeps_whole_folds, step_length
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.scans.shelf import shelf_room

FEW_STEPS, FEW_STEPS_BYTES = 8, 2**29
"""A scan within either keeps all its sums in memory, if there is room: a chopper needs them all at once."""
MANY_STEPS_BYTES = 2**28
MOST_WAITING_FRAMES = 32
_FOLD_BYTES_A_PIXEL, _OTHER_BYTES_A_PIXEL, _OTHER_BYTES = 250, 500, 2**22
_FIGURES_BYTES = 2**15
ADVICE = "choose fewer steps, a crop or a binning"


class ScanRoom:
    def __init__(self, shape: Shape, settings: AnalysisSettings, aim: ExpectedPeak | None = None) -> None:
        self._shape, pixels, whole = shape, shape[0] * shape[1], keeps_whole_folds(shape)
        place = BandPlace.of(settings, aim or ExpectedPeak.middle(shape), shape)
        band = place.bytes_for(shape) if place else 0
        self._sums = pixels * (_FOLD_BYTES_A_PIXEL * FOLDS * whole + _OTHER_BYTES_A_PIXEL)
        self._sums += _OTHER_BYTES + band
        self._reading = pixels * 16 * (4 + FOLDS * whole) + 2**21 * (not whole) + band // 2
        self._images = pixels * 4 * (1 + 2 * bool(place))
        self._free = memory_available()
        self.waiting_frames = min(step_length(shape), MOST_WAITING_FRAMES)
        """So many frames of a step gather before its sums are fetched from the shelf."""

    def in_memory(self, steps: int) -> int:
        """So many of these steps' sums."""
        few = steps <= FEW_STEPS or steps * self._sums <= FEW_STEPS_BYTES
        wanted = steps if few else max(MANY_STEPS_BYTES // self._sums, 2)
        return max(min(wanted, self._free // self._sums - 2), 1)

    def check(self, steps: int, revisited: bool = True) -> None:
        """Steps that are not `revisited` need their sums only until they are read."""
        held, scan = self.in_memory(steps), "{:,} steps of {} × {} pixels".format(steps, *self._shape)
        # Beside the steps' sums there are the pooled ones, and what a fit takes.
        memory = (held + 2) * self._sums + steps * (self._images + _FIGURES_BYTES)
        if memory > self._free:
            raise InputError(
                f"{scan} need {gigabytes(memory)} of memory, and {gigabytes(self._free)} is free: {ADVICE}"
            )
        disk = steps * (self._reading + self._sums * 5 // 8 * (revisited and held < steps))
        if disk > (room := shelf_room()):
            raise InputError(
                f"{scan} need {gigabytes(disk)} in the temporary folder {tempfile.gettempdir()}, and "
                f"{gigabytes(room)} is free: {ADVICE}"
            )
