"""From streams of photons to a result."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from pairscope.app.batch.execution import FullChoice
from pairscope.app.batch.inputs import in_selected_frame
from pairscope.app.system.blas import one_blas_thread
from pairscope.processing.accumulators.arrivals import Arrivals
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
from pairscope.processing.frames.selection import Selection
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.list_start import first_photons, sums_for_list
from pairscope.processing.results.result import Origin, Result, reconstruct


def analyze_photons(
    sources: Sequence[PhotonSource],
    choices: Mapping[str, Any],
    *,
    window_ns: float | None = None,
    control: PhotonSource | None = None,
    full: FullChoice | None = None,
    selection: Selection | None = None,
    progress: Callable[[int], None] | None = None,
    notify: Callable[[str], None] = lambda message: None,
) -> Result:
    """Sum lists of one sensor, each with its own clock. `progress` gets the photons so far in this pass.

    `selection` is the part of the sensor that the sources have been cut to.
    """
    shape = sources[0].shape
    for source in (*sources, *([control] if control else [])):
        if source.shape != shape:
            sizes = "{} × {}, not {} × {}".format(*source.shape, *shape)
            raise InputError(f"{_name(source)} cannot join the other photons, since its sensor is {sizes}")
    if len(paths := [source.path.resolve() for source in sources if source.path]) > len(set(paths)):
        raise InputError("a list is given twice, and its photons would count twice")
    settings = AnalysisSettings().changed(**in_selected_frame(choices, Placement.of({}, shape, selection)))
    check_sums_fit(shape)
    if region := (full or FullChoice()).region(shape):
        check_fits(region)
    first = first_photons(sources[0].blocks(), shape)

    def summed(aim: ExpectedPeak | None) -> Result:
        sums = sums_for_list(first, shape, settings, window_ns, aim)
        sums.selection = selection
        calibration = control_calibration(control, sums) if control else None
        total = ListSums(sums, FullGamma.beside(sums, region) if region else None, helper)
        for source in sources:
            for photons in source.blocks():
                total.add(photons)
                if progress:
                    progress(total.photons)
            total.seal()
        return reconstruct(total.read(), Origin(tuple(map(_name, sources))), calibration, total.full)

    with one_blas_thread(), ThreadPoolExecutor(1, "pairscope-pairs") as helper:
        result = summed(None)
        if missed_the_peak(result):
            notify("summing again, since the first photons did not show where the peak is")
            aim = result.aim
            del result
            result = summed(aim)
    result.figures.notes.extend(warning for source in sources for warning in source.warnings)
    result.figures.notes.extend(
        f"control run: {warning}" for warning in (control.warnings if control else ())
    )
    return result


def control_calibration(control: PhotonSource, sums: Sums) -> Calibration:
    """The calibration with which to read these sums of a list, given a list of steady classical light."""
    assert sums.arrivals
    own = Sums(sums.shape, sums.settings.changed(band=False), sums.screen, sums.aim)
    own.arrivals = Arrivals(sums.arrivals.pairing, sums.arrivals.place)
    total = ListSums(own)
    for photons in control.blocks():
        total.add(photons)
    return calibration_from(total.read(), sums)


def missed_the_peak(result: Result) -> bool:
    """Whether the pairs showed only after the first photons, or elsewhere than among them."""
    sums = result.sums
    return bool(result.fit) and not (sums.aim.width_px and sums.projections.is_aimed_at(result.aim))


def _name(source: PhotonSource) -> str:
    return str(source.path.resolve()) if source.path else "(array)"
