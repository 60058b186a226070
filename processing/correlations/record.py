"""The corrected correlations: all that the measures, the fit and the verdict get to see."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from pairscope.processing.accumulators.ceiling import SATURATED_SHARE
from pairscope.processing.accumulators.projection_views import ProjectionViews
from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.figure import Figure
from pairscope.processing.common.geometry import Geometry
from pairscope.processing.correlations.background import Background
from pairscope.processing.correlations.band_reading import BandReading
from pairscope.processing.correlations.beams import Beams
from pairscope.processing.correlations.blur import SensorBlur
from pairscope.processing.correlations.jackknife import Shifts
from pairscope.processing.correlations.neighbourhood import Neighbourhood
from pairscope.processing.correlations.noise import Noise
from pairscope.processing.correlations.partners import Partners
from pairscope.processing.correlations.patterns import Patterns
from pairscope.processing.correlations.peak_search import Peak
from pairscope.processing.correlations.peak_shape import PeakShape
from pairscope.processing.correlations.pixels import Pixels
from pairscope.processing.correlations.time_differences import PartnerTimes
from pairscope.processing.detector.control_run import CONTROL
from pairscope.processing.kernels.interface import Kernels

__all__ = ["CONTROL", "SATURATED_SHARE", "Caveats", "Correlations", "Neighbours", "PairPeak", "SlowAndQuick"]


class Caveats(NamedTuple):
    """What the frames and their sensor leave open."""

    saturated_share: float
    """Of the values, if saturation reaches those that are summed."""
    rejected_share: Figure
    mismatches: int
    """How many of the camera's settings differ from the calibration's."""
    unknown_reach_px: float
    """The sensor may correlate pixels up to this far apart. 0 if that is known and taken out."""
    untreated_reach_px: float
    """It is known to do so this far, and this mode cannot take that out."""
    crosstalk_reach_px: float
    """A peak this near zero separation may be partly cross-talk."""
    may_blur: bool
    echo_reach_px: float = 0.0
    """The same for the after-pulses and split blobs of a photon list."""


class Neighbours(NamedTuple):
    """The minus projection around zero separation, less the sensor's part."""

    bins: Neighbourhood
    """If the shot noise is known, the middle row holds measured values, less that noise."""
    of_pairs: Floats
    """What the pairs themselves put there, for a peak of unit area."""
    unsteady: bool
    """Whether anything there is wider than the peak."""


class SlowAndQuick(NamedTuple):
    """The bins around the peak, in slow changes and in those from one frame to the next."""

    slow: Floats
    quick: Floats
    flicker: Floats
    """The shapes that a drifting beam leaves in them."""
    noise: float
    """Of their difference, in errors of the whole projection."""


@dataclass(frozen=True, eq=False)
class PairPeak:
    shape: PeakShape
    bins: Neighbourhood
    """To first order in Γ."""
    same_row: Floats
    """What the pairs within one row add to those bins."""
    partners: Partners
    neighbours: Neighbours
    beams: Beams
    blur: SensorBlur
    bend: float
    """A bin of the value b holds b·(1 + bend·b) if the second order in Γ is left in."""
    changes: SlowAndQuick | None


@dataclass(frozen=True, eq=False)
class Correlations:
    geometry: Geometry
    kernels: Kernels
    pixel_size_um: float
    pixels: Pixels
    caveats: Caveats
    raw: ProjectionViews
    corrected: ProjectionViews
    noise: Noise
    folds: Shifts
    obstacle: str = ""
    """Why no peak could be sought, or measured."""
    stripes: tuple[str, ...] = ()
    background: Background | None = None
    candidate: Peak | None = None
    """The best that the search found."""
    peak: PairPeak | None = None
    """If that is significant. Whether it is one of pairs is for the verdict to say."""
    band: BandReading | None = None
    patterns: Patterns | str = ""
    """For the proof, if there is a peak. Or why none can be tried."""
    other_plane_has_peak: Callable[[], bool] = bool
    """It takes a search of its own."""
    times: PartnerTimes | None = None
    """Of a photon list, if there is a peak."""
