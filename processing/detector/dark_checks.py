"""Reasons to refuse frames as darks, or as an EMCCD's. Each check raises `InputError`."""

import math

import numpy as np
from scipy.ndimage import binary_erosion

from pairscope.processing.common.arrays import Frames, Integers, Mask
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.dark_fit import DarkFit
from pairscope.processing.detector.dark_sums import EVENT_SIGMAS, DarkSums

FEWEST_FRAMES = 16
FEWEST_PIXELS = 64
FEWEST_VALUES = 50_000
MOST_CLIPPED = 0.05
MOST_HOT = 0.05
MOST_FLASHES = 0.1
MOST_CHARGE = 0.08
"""Electrons per unbinned pixel and frame. Even light cannot be told from spurious charge below this."""
MOST_BINNED_CHARGE = 0.35
FEWEST_ELECTRONS = 1e-4
MOST_UNEVEN = 0.2
TILES = 5
LEAST_GAIN_OVER_NOISE = 0.8
LARGEST_GAIN_ERROR = 0.1
LARGEST_MISFIT = 2.0
LARGEST_SKEW, BLOB_SHARE = 0.12, 0.12
PLENTY_OF_EVENTS = 5000
FULL_SCALES = (2**8 - 1, 2**12 - 1, 2**14 - 1, 2**16 - 1)

SHUTTER = "close the shutter and take them again"
UNEVEN = f"the frames are lit: part of the sensor collects more electrons than the rest; {SHUTTER}"
NO_GAIN = (
    "the frames show no single amplified electrons: the EM gain is off or too low, or this is not an EMCCD"
)


class NotEmccdError(InputError):
    """The frames may well be darks, of another sensor."""

    def __init__(self, message: str, sensor: str) -> None:
        super().__init__(message)
        self.sensor = sensor


def check_amount(frames: int, pixels: int) -> None:
    if pixels < FEWEST_PIXELS:
        raise InputError(f"the frames are too small to calibrate: {pixels} pixels, of {FEWEST_PIXELS} needed")
    needed = max(FEWEST_FRAMES, math.ceil(FEWEST_VALUES / pixels))
    if frames < needed:
        raise InputError(f"too few frames to calibrate: {frames}, where this size needs at least {needed}")


def check_grey_values(frames: Frames) -> None:
    low, high = float(frames.min()), float(frames.max())
    at_low, at_high = np.mean(frames == frames.min()), np.mean(frames == frames.max())
    if low == high and high not in FULL_SCALES:
        raise InputError(f"the frames are constant: every value is {high:g}")
    if low < high and math.isclose(at_low + at_high, 1):
        raise InputError(f"the frames hold only {low:g} and {high:g}, and are neither counts nor grey values")
    if at_high > MOST_CLIPPED:
        raise InputError(f"the frames are saturated: {at_high:.0%} of the values are {high:g}")
    if at_low > MOST_CLIPPED:
        raise InputError(
            f"the read noise is cut off: {at_low:.0%} of the values are {low:g}, and none is lower"
        )
    if np.all(frames == frames[0]):
        raise InputError("the frames are constant: each is a copy of the first")


def check_darkness(sums: DarkSums) -> None:
    at_least, at_most = sums.event_rate_bounds
    if at_least > 2 * at_most or sums.flashes > MOST_FLASHES * sums.frames:
        raise InputError(f"the frames are lit part of the time, or the gain changed; {SHUTTER}")
    spot = binary_erosion(sums.hot, np.ones((3, 3))).sum() > 4
    if spot or sums.hot.mean() > MOST_HOT:
        raise InputError(UNEVEN)
    check_evenness(sums.events, sums.hot)


def check_evenness(events: Integers, hot: Mask) -> None:
    if _uneven(events, hot) or _domed(events, hot):
        raise InputError(UNEVEN)


def check_tail(sums: DarkSums) -> None:
    """Amplified electrons lie above the bias only. Noise of any kind lies on both sides."""
    histogram = sums.residual_histogram
    limit = EVENT_SIGMAS * sums.noise
    not_low, high = np.interp([-limit, limit], histogram.edges, histogram.counts_above)
    low = histogram.total - not_low
    if high < 2 * low + 5 * math.sqrt(low) + 10:
        raise NotEmccdError(NO_GAIN, "linear")


def check_symmetry(sums: DarkSums) -> None:
    """Read noise is as likely above as below.

    Even light of some tens of electrons passes for it, but for that.
    """
    histogram = sums.residual_histogram
    bulk = histogram.counts * (np.abs(histogram.grey_values) < 3.5 * sums.noise)
    offsets = histogram.grey_values - np.average(histogram.grey_values, weights=bulk)
    if np.average(offsets**3, weights=bulk) > LARGEST_SKEW * np.average(offsets**2, weights=bulk) ** 1.5:
        raise InputError(f"the frames are lit: their noise is lopsided, like that of light; {SHUTTER}")


def check_no_blobs(first: Frames, sums: DarkSums) -> None:
    """An EMCCD's electron stays in its row. An intensifier's lights up the pixels above and below it too."""
    residuals = (first - sums.origin - sums.offsets) * ~sums.hot
    own, below, beyond = residuals[:, :-3], residuals[:, 1:-2], residuals[:, 3:]
    events = own > 2 * EVENT_SIGMAS * sums.noise
    # A cosmic ray is a blob too, but few frames have one.
    common = events.any(axis=(1, 2)).mean() > 0.2
    if common and np.clip((below - beyond)[events] / own[events], -1, 1).mean() > BLOB_SHARE + 1 / math.sqrt(
        events.sum()
    ):
        raise NotEmccdError(
            "each electron lights up several pixels, as on an intensified camera", "amplified"
        )


def check_fit(fit: DarkFit, binning: float, events: int) -> None:
    response = fit.response
    charge = response.clock_induced_charge
    if response.gain < LEAST_GAIN_OVER_NOISE * response.read_noise:
        raise NotEmccdError(NO_GAIN, "linear")
    if charge > MOST_BINNED_CHARGE or (charge > MOST_CHARGE * binning**2 and fit.misfit < 1):
        raise InputError(
            f"the frames are lit, or this is no EMCCD: {charge:.2g} electrons per pixel is too "
            f"many; {SHUTTER}"
        )
    if charge + response.serial_charge < FEWEST_ELECTRONS:
        raise NotEmccdError(NO_GAIN, "linear")
    uncertain = not fit.gain_error < LARGEST_GAIN_ERROR * response.gain
    if (
        fit.misfit > LARGEST_MISFIT
        or charge > MOST_CHARGE * binning**2
        or (uncertain and events > PLENTY_OF_EVENTS)
    ):
        raise NotEmccdError(
            "the histogram's tail is not the straight one of a gain register, and gives no gain", "amplified"
        )
    if uncertain:
        raise InputError(
            f"too few amplified electrons to find the gain within {LARGEST_GAIN_ERROR:.0%}: "
            "take more frames or raise the EM gain"
        )


def _uneven(all_events: Integers, hot: Mask) -> bool:
    """Whether events gather as in a beam. Spurious charge may rise steadily along rows or columns."""
    rows, columns = (np.arange(side) * min(TILES, side) // side for side in hot.shape)
    tiles = np.add.outer(rows * (columns[-1] + 1), columns)[~hot]
    pixels = np.maximum(np.bincount(tiles), 1)
    rates = np.bincount(tiles, all_events[~hot]) / pixels
    plane = np.stack([np.ones(len(rates)), *np.divmod(np.arange(len(rates)), columns[-1] + 1)], axis=1)
    excess = rates - plane @ np.linalg.lstsq(plane, rates)[0]
    # Cosmic rays add some tens of events to a tile.
    chance = (5 * np.sqrt(rates.mean() * pixels) + 100) / pixels
    return bool(np.any(excess > MOST_UNEVEN * rates.mean() + chance))


def _domed(all_events: Integers, hot: Mask) -> bool:
    """Whether events fall off from the middle, as under a beam too wide for tiles to show."""
    rows, columns = (np.linspace(-1, 1, side) ** 2 for side in hot.shape)
    dome, events = -np.add.outer(rows, columns)[~hot] / 2, all_events[~hot]
    dome -= dome.mean()
    middle_over_corners = dome @ events / (dome @ dome)
    chance = 6 * math.sqrt(events.mean() / (dome @ dome))
    return bool(middle_over_corners > MOST_UNEVEN * events.mean() + chance)
