"""What the first photons of a list decide: hot pixels, the window, the delay, and where the peak is."""

import math
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real

import numpy as np
from scipy import ndimage

from pairscope.processing.accumulators.arrivals import Arrivals, partner_place
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.pairs.of_lists import ListSums, checked
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats, Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.photons import Photons
from pairscope.processing.frames.defect_filter import HOT_COUNT_MARGIN, HOT_COUNT_RATIO, DefectFilter
from pairscope.processing.frames.first_frames import with_mask
from pairscope.processing.frames.pairing import WIDEST_NS, Pairing, clock_tick, peak_window, sampled_pairs
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.kernels.photon_pairs import add_at
from pairscope.processing.kernels.time_pairs import are_partners
from pairscope.processing.results.decisions import place_in

FIRST_PHOTONS = 2**18
APART_SHARE = 1 / 8
MOST_MERGED_PX = 32
MOST_ACCIDENTALS = 2000
"""For each photon. More would take a day for a list of one minute."""
FOR_FRAMES_ONLY = {"mode": "linear", "threshold": None, "estimator": "successive"}


def first_photons(blocks: Iterable[Photons], shape: Shape) -> Photons:
    parts, count = [], 0
    for block in blocks:
        parts.append(block.part(np.s_[: FIRST_PHOTONS - count]))
        if (count := count + len(block.times_ns)) >= FIRST_PHOTONS:
            break
    if not count:
        raise InputError("the list holds no photons")
    return checked(Photons.joined(*parts), shape)


def sums_for_list(
    first: Photons,
    shape: Shape,
    settings: AnalysisSettings,
    aim: ExpectedPeak | None = None,
) -> Sums:
    """Empty, for a list that begins with these photons. Without an `aim` they are searched for the peak."""
    window_ns = settings.window_ns
    if window_ns is not None and not (isinstance(window_ns, Real) and 0 < window_ns < math.inf):
        raise InputError(f"the coincidence window must be a finite time above 0 ns, not {window_ns!r}")
    if (settings.crosstalk_px or 0) > MOST_MERGED_PX:
        raise InputError(f"a photon list's mask of near neighbours can reach {MOST_MERGED_PX} px at most")
    settings = settings.changed(**FOR_FRAMES_ONLY)
    screen = _screen(first, shape, settings)
    kept = ~screen.hot_pixels[first.rows, first.columns]
    rows, columns, times_ns = first.part(kept)
    if not len(times_ns):
        raise InputError("the mask leaves none of the first photons")
    tick_ns, merged_px = clock_tick(times_ns), settings.crosstalk_px or 0.0
    longest_ns = 4 * max(WIDEST_NS, tick_ns)
    earlier, later = sampled_pairs(times_ns, 0, longest_ns)
    # Flashes and the sensor's own pairs have peaks in time too, but lie close together.
    distances = np.hypot(rows[later] - rows[earlier], columns[later] - columns[earlier])
    lags_ns, apart = times_ns[later] - times_ns[earlier], distances > APART_SHARE * min(shape)
    peak_ns = peak_window(lags_ns[apart], longest_ns, tick_ns) or peak_window(lags_ns, longest_ns, tick_ns)

    def empty(settings: AnalysisSettings, aim: ExpectedPeak, pairing: Pairing) -> Sums:
        sums = Sums(shape, settings, screen, aim)
        sums.arrivals = Arrivals(pairing, partner_place(settings, aim))
        return sums

    pairing, slice_rows = Pairing.of(times_ns, peak_ns, tick_ns, window_ns, merged_px), None
    _check_window(times_ns, pairing)
    if aim is None:
        look = ListSums(empty(replace(settings, band=False), ExpectedPeak.middle(shape), pairing))
        look.add(first)
        slice_rows, aim = place_in(look.read())
    elif settings.geometry.mirrored:
        slice_rows = settings.geometry.partner_rows(aim.total[0] / 2, shape[0])
    if aim.width_px:
        # The photons of one pulse come together too, but few of them land as partners.
        longest_ns = 4 * max(peak_ns, pairing.window_ns)
        earlier, later = sampled_pairs(times_ns, 0, longest_ns)
        place = partner_place(settings, aim)
        chosen = are_partners(rows[earlier], columns[earlier], rows[later], columns[later], place)
        peak_ns = peak_window((times_ns[later] - times_ns[earlier])[chosen], longest_ns, tick_ns) or peak_ns
        pairing = Pairing.of(times_ns, peak_ns, tick_ns, window_ns, merged_px)
    return empty(replace(settings, rows=settings.rows or slice_rows), aim, pairing)


def _screen(first: Photons, shape: Shape, settings: AnalysisSettings) -> DefectFilter:
    screen = DefectFilter.open(shape)
    if settings.screen and min(shape) >= 3:
        add_at(counts := np.zeros(shape), first[:2], 1.0)
        # The third highest neighbour, so that two hot pixels hide nothing.
        usual = ndimage.rank_filter(counts, -3, footprint=np.arange(9).reshape(3, 3) != 4, mode="mirror")
        screen = screen.with_hot_pixels(counts > HOT_COUNT_RATIO * usual + HOT_COUNT_MARGIN)
    return with_mask(screen, settings)


def _check_window(times_ns: Floats, pairing: Pairing) -> None:
    others = np.mean(np.searchsorted(times_ns, times_ns + pairing.window_ns) - np.arange(len(times_ns)))
    if others > MOST_ACCIDENTALS:
        raise InputError(
            f"a window of {pairing.window_ns:g} ns holds {others:,.0f} photons on average, too many to pair: "
            "check the time's column and unit, or give a shorter window"
        )
