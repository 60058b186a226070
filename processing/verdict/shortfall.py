"""Why the bound certifies nothing, and how many frames it would take."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from pairscope.processing.common.figure import PROVED, Figure
from pairscope.processing.measures.pair_tally import PairTally
from pairscope.processing.verdict.certificate import certified, ebits

FRAME_COUNTS = [step * 10**power for power in range(2, 9) for step in (10, 15, 20, 30, 50, 70)]
NO_HELP = "More frames would not help"


class Shortfall(NamedTuple):
    reason: str = ""
    frames: int | None = None
    """For each plane, if more of them would help."""


def planes_with_pairs_outside(tallies: dict[str, PairTally]) -> list[str]:
    """Those where that share is significant. Or both, if it is only so for the two together."""
    found = {plane: tally.outside.significance for plane, tally in tallies.items()}
    alone = [plane for plane in found if found[plane] > PROVED]
    return alone or list(found) * (sum(found.values()) > PROVED * math.sqrt(2))


def pairs_outside(tallies: dict[str, PairTally]) -> str:
    """In words, or nothing."""
    shares = {plane: tallies[plane].outside_share.times(100) for plane in planes_with_pairs_outside(tallies)}
    parts = [f"{share.text('%')} of the {plane} field's pairs" for plane, share in shares.items()]
    return f"{' and '.join(parts)} lie outside the peak" if parts else ""


def shortfall(tallies: dict[str, PairTally], pixel_product: float) -> Shortfall:
    """`tallies` holds the near field's, then the far field's."""
    spoiled = planes_with_pairs_outside(tallies)

    def enough(frames: int, **changes: Any) -> bool:
        near, far = (
            replace(_after(tallies[plane], frames, plane in spoiled), **changes) for plane in tallies
        )
        bound = ebits(near, far, pixel_product)
        # One error to spare makes five runs in six succeed.
        return certified(bound._replace(value=(bound.value or 0) - (bound.error or 0))) is not None

    so_far, endless = min(tally.frames for tally in tallies.values()), FRAME_COUNTS[-1]
    if frames := next((count for count in FRAME_COUNTS if count > so_far and enough(count)), None):
        return Shortfall(
            f"there are too few frames. It would take about {frames:,} in each plane, unless they show "
            "more pairs outside the peaks",
            frames,
        )
    plane, most_cut = max(tallies.items(), key=lambda each: each[1].beyond)
    if enough(endless, beyond=0):
        return Shortfall(
            f"only {1 - most_cut.beyond:.0%} of the {plane} field's beam is seen, and the other pairs could "
            f"lie anywhere. {NO_HELP}: take a larger region, or make the image smaller"
        )
    if spoiled and enough(endless, beyond=0, outside=Figure(0, 0)):
        return Shortfall(f"{pairs_outside(tallies)}. A flickering pump or lamp looks the same. {NO_HELP}")
    if enough(endless, beyond=0, outside=Figure(0, 0), hidden=1):
        return Shortfall(
            "too many neighbouring pixels are left out, because they are correlated or because the planes "
            f"were analysed in different modes. {NO_HELP}"
        )
    return Shortfall(f"the peaks are too wide for these optics and pixels. {NO_HELP}")


def _after(tally: PairTally, frames: int, has_pairs_outside: bool) -> PairTally:
    """With frames added up to this count. Unless pairs were found outside the peak, those have none."""
    old, bins = min(tally.frames / frames, 1), tally.bins
    shrink, outside = math.sqrt(old), (tally.outside.value or 0) * (1 if has_pairs_outside else old)
    return replace(
        tally,
        bins=replace(bins, deviation=shrink * bins.deviation, folds=shrink * bins.folds),
        outside=Figure(outside, shrink * (tally.outside.error or 0)),
    )
