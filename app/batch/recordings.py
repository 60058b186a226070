"""The analysis of frames or of photon lists, as the command and the API both ask for it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pairscope.app.batch.analysis import analyze_stacks
from pairscope.app.batch.execution import Execution, FullChoice
from pairscope.app.batch.lists import analyze_lists
from pairscope.app.system.progress import Advance
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.results.result import Result
from pairscope.storage.readers.lists.photon_list import PhotonList
from pairscope.storage.results.result_file import StoredSums
from pairscope.storage.selected import PartChoice
from pairscope.storage.stack import FrameStack


class Recordings(NamedTuple):
    """All that was measured for one result."""

    stacks: Sequence[FrameStack]
    lists: Sequence[PhotonList]
    earlier: StoredSums | None
    calibration: Calibration | None
    darks_after: Calibration | None
    control: PhotonList | None

    @property
    def unit(self) -> str:
        """Of their progress."""
        return "photons" if self.lists else "frames"


def analyze_recordings(
    recordings: Recordings,
    choices: Mapping[str, Any],
    part: PartChoice,
    full: FullChoice,
    execution: Execution,
    progress: Advance,
) -> Result:
    stacks, lists, earlier, calibration, darks_after, control = recordings
    if not lists:
        _refuse("frames" if stacks else "a result", control=control, window_ns=choices.get("window_ns"))
        return analyze_stacks(
            stacks,
            choices,
            earlier=earlier,
            calibration=calibration,
            darks_after=darks_after,
            progress=progress,
            full=full,
            execution=execution,
            part=part,
        )
    if stacks:
        raise InputError("frames and photon lists cannot be analysed together")
    if earlier:
        raise InputError("a photon list cannot be added to a result; analyse all of the lists together")
    _refuse("a photon list", calibration=calibration, darks_after=darks_after, frame_range=part.frame_range)
    return analyze_lists(
        lists, choices, control=control, full=full, part=part, execution=execution, progress=progress
    )


def _refuse(kind: str, **given: object) -> None:
    for name, value in given.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')} does not apply to {kind}")
