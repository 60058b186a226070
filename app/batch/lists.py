"""From photon lists to a result."""

from collections.abc import Mapping, Sequence
from typing import Any

from pairscope.app.batch.checkpoint import Checkpoint
from pairscope.app.batch.execution import Execution, FullChoice
from pairscope.app.batch.inputs import in_selected_frame
from pairscope.app.batch.list_spans import ListInput
from pairscope.app.batch.spans import Totals
from pairscope.app.batch.summing import add_remaining
from pairscope.app.system.blas import one_blas_thread
from pairscope.app.system.progress import Advance
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.full.memory import check_fits
from pairscope.processing.accumulators.pairs.of_lists import ListSums
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.free_memory import check_sums_fit
from pairscope.processing.common.photons import PhotonSource
from pairscope.processing.correlations.list_control import calibration_from
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.frames.placement import Placement
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.list_start import FOR_FRAMES_ONLY, first_photons, sums_for_list
from pairscope.processing.results.result import Origin, Result, reconstruct
from pairscope.storage.readers.lists.photon_list import PhotonList
from pairscope.storage.selected import PartChoice
from pairscope.storage.selected_photons import list_selection, selected_photons


def analyze_lists(
    lists: Sequence[PhotonList],
    choices: Mapping[str, Any],
    *,
    control: PhotonList | None = None,
    full: FullChoice | None = None,
    part: PartChoice | None = None,
    execution: Execution | None = None,
    progress: Advance | None = None,
) -> Result:
    """Sum lists of one sensor, each with its own clock. The user's choices stand over the headers'."""
    full, execution, part = full or FullChoice(), execution or Execution(), part or PartChoice()
    lists = _on_one_sensor([*lists, control] if control else [*lists])
    control = lists.pop() if control else None
    if len(paths := [each.path.resolve() for each in lists if each.path]) > len(set(paths)):
        raise InputError("a list is given twice, and its photons would count twice")
    choices = _from_headers(lists, choices) | dict(choices)
    selection = list_selection(lists[0].shape, part.crop, part.binning)
    inputs = [ListInput(each, selection) for each in lists]
    shape = inputs[0].photons.shape
    settings = AnalysisSettings().changed(**in_selected_frame(choices, Placement.of({}, shape, selection)))
    check_sums_fit(shape)
    if region := full.region(shape):
        check_fits(region)
    first = first_photons(inputs[0].photons.blocks(), shape)

    def summed(aim: ExpectedPeak | None) -> Result:
        sums = sums_for_list(first, shape, settings, aim)
        sums.selection = selection
        calibration = control_calibration(selected_photons(control, selection), sums) if control else None
        checkpoint = Checkpoint(inputs, sums, (full, selection), execution)
        totals = checkpoint.load(sums.settings) or Totals(
            sums, FullGamma.beside(sums, region) if region else None
        )
        add_remaining(inputs, totals, checkpoint, execution, progress)
        result = reconstruct(totals.sums, Origin(tuple(map(_name, lists))), calibration, totals.full)
        checkpoint.remove()
        return result

    with one_blas_thread():
        result = summed(None)
        if missed_the_peak(result):
            execution.notify("summing again, since the first photons did not show where the peak is")
            aim = result.aim
            del result
            result = summed(aim)
    result.figures.notes.extend(
        [
            *(warning for each in lists for warning in each.warnings),
            *(f"control run: {warning}" for warning in (control.warnings if control else ())),
            *(f"the {name} is not used for a photon list" for name in FOR_FRAMES_ONLY if name in choices),
        ]
    )
    return result


def control_calibration(control: PhotonSource, sums: Sums) -> Calibration:
    """The calibration with which to read these sums of a list, given a list of steady classical light."""
    assert sums.arrivals
    own = Sums(sums.shape, sums.settings.changed(band=False), sums.screen, sums.aim)
    own.arrivals = sums.arrivals.empty_like()
    total = ListSums(own)
    for photons in control.blocks():
        total.add(photons)
    return calibration_from(total.read(), sums)


def missed_the_peak(result: Result) -> bool:
    """Whether the pairs showed only after the first photons, or elsewhere than among them."""
    sums = result.sums
    return bool(result.fit) and not (sums.aim.width_px and sums.projections.is_aimed_at(result.aim))


def _name(photons: PhotonList) -> str:
    return str(photons.path.resolve()) if photons.path else "(array)"


def _on_one_sensor(lists: list[PhotonList]) -> list[PhotonList]:
    """Lists whose photons alone gave their shape take the smallest that holds those of all."""
    rows, columns = map(max, zip(*(each.shape for each in lists), strict=True))
    lists = [each if each.shape_is_stated else each.on_sensor((rows, columns)) for each in lists]
    for each in lists:
        if each.shape != lists[0].shape:
            sizes = "{} × {}, not {} × {}".format(*each.shape, *lists[0].shape)
            raise InputError(f"{_name(each)} cannot join the other photons, since its sensor is {sizes}")
    return lists


def _from_headers(lists: Sequence[PhotonList], choices: Mapping[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for each in lists:
        for name, value in {**each.header.analysis, "pixel_size_um": each.header.pixel_size_um}.items():
            if value is not None and name not in choices and found.setdefault(name, value) != value:
                raise InputError(
                    f"{each.path or 'a list'} cannot join the other photons, since its {name} is {value}, "
                    f"not {found[name]}"
                )
    return found
