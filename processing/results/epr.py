"""What a near-field and a far-field measurement say of entanglement: a certificate, and a criterion."""

import math
from collections.abc import Collection
from typing import Any

from pairscope.processing.common.errors import InputError
from pairscope.processing.common.figure import SIGNIFICANT, Figure
from pairscope.processing.common.plausible import check_plausible
from pairscope.processing.correlations.reading import NEAREST_PX, read_correlations
from pairscope.processing.correlations.record import Correlations
from pairscope.processing.measures.pair_tally import (
    Offsets,
    PairTally,
    correlated_neighbours,
    tally_of,
    within_reach,
)
from pairscope.processing.results.epr_criterion import ASSUMPTION, EPR_BOUND, EprAxis, axis_of
from pairscope.processing.results.result import Result
from pairscope.processing.verdict.certificate import ASSUMPTIONS, certified, ebits
from pairscope.processing.verdict.rules import DOUBTS
from pairscope.processing.verdict.shortfall import Shortfall, pairs_outside, shortfall

CERTIFICATE_LINES = (
    "certified entanglement",
    "certified Schmidt number",
    "bound, before three errors",
    "outside the near field's peak",
    "outside the far field's peak",
)
SPOIL_BOTH = ("saturated", "crosstalk", "rejected_frames")
SPOIL_WIDTHS = ("long_tails",)
SPOIL_TALLY = ("bright_spot", "unsteady_light")
"""Dazzled pixels miss their pairs, and a shaking image takes from outside the peak what it adds inside."""


class EprReport(dict[str, EprAxis]):
    """The criterion under `["y"]` and `["x"]`, each an `EprAxis`, and the certificate in its attributes."""

    bound_ebits: Figure
    """For both axes together, before its errors are taken off."""
    outside_share: dict[str, Figure]
    """Of the pairs, what lies outside the peak of the `near` and of the `far` field."""
    why_not_certified: str
    frames_needed: int | None
    """In each plane, if nothing is certified and more frames would help."""
    notes: list[str]

    @property
    def certified_ebits(self) -> float | None:
        """A lower bound on the entanglement of formation. None if nothing is certified."""
        return certified(self.bound_ebits)

    @property
    def certified_schmidt_number(self) -> float | None:
        return self.certified_ebits and 2**self.certified_ebits

    def certificate_lines(self) -> dict[str, str]:
        """As people read it. Lower bounds are rounded down."""
        least = ["inconclusive", "–"]
        if self.certified_ebits:
            figures = self.certified_ebits, 2**self.certified_ebits
            bits, number = (math.floor(100 * each) / 100 for each in figures)
            least = [f"at least {bits:.2f} ebits", f"at least {number:.2f}"]
        shares = (share.times(100).text("% of the pairs") for share in self.outside_share.values())
        texts = (*least, self.bound_ebits.text("ebits") or "–", *shares)
        return dict(zip(CERTIFICATE_LINES, texts, strict=True))

    def labelled(self) -> dict[str, str]:
        return self.certificate_lines() | {
            f"{label}, along {name}": text
            for name in sorted(self)
            for label, text in self[name].lines().items()
        }

    def caveats(self) -> list[str]:
        """Why the criterion is withheld, and the results' notes, such as a pixel size that was assumed."""
        obstacle = self["x"].obstacle
        said = obstacle in self.why_not_certified
        return self.notes if said else [f"the EPR criterion is withheld: {obstacle}", *self.notes]

    def to_dict(self) -> dict[str, Any]:
        """What `pairscope epr --json` prints."""
        values: dict[str, Any] = {
            "certified_ebits": self.certified_ebits,
            "certified_schmidt_number": self.certified_schmidt_number,
            "why_not_certified": self.why_not_certified or None,
            "frames_needed": self.frames_needed,
        }
        shares = {f"outside_share_{plane}": share for plane, share in self.outside_share.items()}
        for name, figure in {"bound_ebits": self.bound_ebits, **shares}.items():
            values |= {name: figure.value, f"{name}_error": figure.error}
        values |= {"certificate_assumptions": ASSUMPTIONS, "assumptions": (*ASSUMPTIONS, ASSUMPTION)}
        return values | {"bound": EPR_BOUND, **{name: axis.to_dict() for name, axis in self.items()}}


def epr(
    near: Result, far: Result, *, magnification: float, wavelength_nm: float, focal_length_mm: float
) -> EprReport:
    """The entanglement that all the pairs certify, and Δ(x₁ − x₂)·Δ(k₁ + k₂) for the axes `y` and `x`.

    Both count only if the far field is nonclassical, since classical speckle gives any peaks. The errors
    leave out those of the optics.

    Parameters
    ----------
    near, far
        The results of the two planes.
    magnification
        Of the near-field image.
    wavelength_nm
        Of the photons of a pair, not of the pump.
    focal_length_mm
        The effective one of the far-field optics.
    """
    optics = {"magnification": magnification, "wavelength": wavelength_nm, "focal length": focal_length_mm}
    for name, value in optics.items():
        if not 0 < value < math.inf:
            raise InputError(f"the {name} must be above 0, not {value}")
    check_plausible(magnification=magnification, wavelength_nm=wavelength_nm, focal_length_mm=focal_length_mm)
    results = {"near": near, "far": far}
    for plane, result in results.items():
        if result.settings.plane != plane:
            raise InputError(
                f"the result given for the {plane} field is of the {result.settings.plane} field"
            )
    # Nanometres times millimetres are µm².
    wavenumber_per_um = 2 * math.pi / (wavelength_nm * focal_length_mm)
    pixel_product = near.pixel_size_um / magnification * far.pixel_size_um * wavenumber_per_um
    tallies, lacking = tallies_of(near, far)
    unusable = _unproved(far) or _doubt(results, SPOIL_BOTH) or lacking or _below_zero(tallies)
    withheld = unusable or _doubt(results, SPOIL_WIDTHS) or pairs_outside(tallies)
    report = EprReport(
        {name: axis_of(near, far, name, magnification, wavenumber_per_um, withheld) for name in "yx"}
    )
    report.outside_share = {
        plane: tallies[plane].outside_share if plane in tallies else Figure(reason="unknown")
        for plane in results
    }
    obstacle = unusable
    if not obstacle and (doubt := _doubt(results, SPOIL_TALLY)):
        # Pairs outside the peak can be what raised the doubt.
        obstacle = "; ".join(filter(None, (pairs_outside(tallies), doubt)))
    report.bound_ebits, (report.why_not_certified, report.frames_needed) = (
        (Figure(), Shortfall(obstacle)) if obstacle else _certificate(tallies, pixel_product)
    )
    report.notes = [f"{plane} field: {note}" for plane in results for note in results[plane].figures.notes]
    return report


def tallies_of(near: Result, far: Result) -> tuple[dict[str, PairTally], str]:
    """Of the planes that have one, and why another has none."""
    records = {"near": read_correlations(near.sums), "far": read_correlations(far.sums)}
    hidden = hidden_offsets(near, far, records["far"])
    tallies, lacking = dict[str, PairTally](), list[str]()
    for (plane, record), result in zip(records.items(), (near, far), strict=True):
        if not (record.peak and result.figures.pairs_detected):
            lacking.append(f"{plane} field: {result.figures.headline}")
        elif result.sums.arrivals:
            lacking.append(f"{plane} field: {record.pixels.no_proof}")
        elif not len(record.peak.bins.folds):
            lacking.append(f"{plane} field: the errors are unknown")
        elif (tally := tally_of(record, record.peak, hidden)).inside > 0:
            tallies[plane] = tally
        else:
            lacking.append(f"{plane} field: no pairs show beyond the nearest pixels")
    return tallies, "; ".join(lacking)


def hidden_offsets(near: Result, far: Result, far_record: Correlations) -> Offsets:
    """The separations at which two pixels may vary together without any pair."""
    # The far field shows what the sensor does to neighbours, but only in its own mode.
    reach_px = max(
        NEAREST_PX * (near.settings.mode != far.settings.mode),
        *(result.settings.crosstalk_for(result.sums.grey) for result in (near, far)),
    )
    return within_reach(min(reach_px, max(near.shape + far.shape))) | correlated_neighbours(far_record)


def _certificate(tallies: dict[str, PairTally], pixel_product: float) -> tuple[Figure, Shortfall]:
    bound = ebits(tallies["near"], tallies["far"], pixel_product)
    why_not = Shortfall() if certified(bound) else shortfall(tallies, pixel_product)
    return bound if math.isfinite(bound.value or 0) else Figure(), why_not


def _unproved(far: Result) -> str:
    if far.figures.nonclassical:
        return ""
    return f"the far field is not proved to be nonclassical ({far.figures.grounds})"


def _doubt(results: dict[str, Result], codes: Collection[str]) -> str:
    found = ((plane, code) for plane in results for code in results[plane].figures.doubts if code in codes)
    return next((f"{plane} field: {DOUBTS[code]}" for plane, code in found), "")


def _below_zero(tallies: dict[str, PairTally]) -> str:
    for plane, tally in tallies.items():
        if tally.outside.significance < -SIGNIFICANT:
            return (
                f"{plane} field: distant pixels vary against each other, which could hide pairs. That "
                "happens if each frame was scaled, or had its own mean taken off"
            )
    return ""
