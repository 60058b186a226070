"""The running sums of dark frames.

The fit needs each value's distance from its own bias, which differs between pixels and drifts between
frames. Both are followed with means of the values within 3σ, which electrons and cosmic rays do not reach.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from pairscope.processing.common.arrays import Floats, Frames, Integers, Mask
from pairscope.processing.detector.histogram import Histogram
from pairscope.processing.detector.hot_pixels import find_hot_pixels

QUIET_SIGMAS = 3.0
EVENT_SIGMAS = 4.0
BINS = 2**16
BINS_BELOW_BIAS = 2**12
BINS_PER_SIGMA = 8
LEAST_QUIET = 0.8
"""A frame with fewer quiet pixels than this share of its neighbours' saw a flash, and is left out."""
DITHER = 0.6
"""Residuals of whole numbers form a comb. Gaussian noise of this many steps smooths it to below 0.1 %."""
DITHER_VALUES = 2**16 + 1

Singles = NDArray[np.float32]


class DarkSums:
    """Takes its scales from the first batch, which must then be added like any other."""

    def __init__(self, first: Frames) -> None:
        self.origin = float(np.quantile(first[:, ::2], 0.5, method="lower"))
        self.offsets, self.noise = _first_offsets(self._centred(first))
        """Each pixel's bias about `origin`, and a rough read noise."""
        self.quantum = _quantum(first, self.origin, self.noise)
        self.whole = bool(np.all(first == np.round(first)))
        self.step = self.noise / BINS_PER_SIGMA
        self.grey_step = self.quantum * max(math.floor(self.step / 2 / self.quantum), 1)
        self.hot: Mask = np.zeros(first.shape[1:], bool)
        self.frames = self.flashes = 0
        self.sums, self.peaks = np.zeros(self.hot.shape), np.full(self.hot.shape, -np.inf)
        self.events, self._dips, self._quiet = (np.zeros(self.hot.shape, np.int64) for _ in range(3))
        self.event_rate_bounds = (0.0, math.inf)
        """A steady rate would have to lie above the first and below the second."""
        self.smear_sums = np.zeros((3, BINS))
        """By an event's height: what the pixels before and after it hold, and what it holds itself."""
        self._grey_counts, self._residual_counts = np.zeros((2, BINS), np.int64)
        self._level_sums = np.zeros(2)
        self._widening = 0.0
        quantiles = ndtri((np.random.default_rng(0).permutation(DITHER_VALUES) + 0.5) / DITHER_VALUES)
        self._dither = (DITHER * self.quantum * quantiles).astype(np.float32)

    def add(self, batch: Frames) -> None:
        values = self._centred(batch)
        residuals = values - self.offsets
        levels = _remove_levels(residuals, self.noise)
        quiet = np.abs(residuals) < QUIET_SIGMAS * self.noise
        quiet_pixels = np.count_nonzero(quiet.reshape(len(batch), -1), axis=1)
        steady = quiet_pixels >= LEAST_QUIET * np.median(quiet_pixels)
        if not steady.all():
            self.flashes += int(np.count_nonzero(~steady))
            values, residuals, quiet, levels = (each[steady] for each in (values, residuals, quiet, levels))
        self._add_levels(levels)
        self._add_pixels(values, residuals, quiet)
        self._add_smear(residuals)
        self._add_histograms(values, residuals)

    @property
    def bias(self) -> float:
        """The mean level that residuals are measured from."""
        return self.origin + float(self.offsets[~self.hot].mean() + self._level_sums[0] / self.frames)

    @property
    def bias_spread(self) -> float:
        mean, square = self._level_sums / self.frames
        own_noise = self.noise**2 * (1 / self.frames + 1 / self.hot.size)
        return math.sqrt(max(self.offsets[~self.hot].var() + square - mean**2 - own_noise, 0))

    @property
    def grey_histogram(self) -> Histogram:
        first_edge = self.origin - self.quantum / 2 - BINS_BELOW_BIAS * self.grey_step
        return _histogram(first_edge, self.grey_step, self._grey_counts, self.whole, self.quantum)

    @property
    def residual_histogram(self) -> Histogram:
        return _histogram(-BINS_BELOW_BIAS * self.step, self.step, self._residual_counts, False, self.step)

    def read_noise(self, residual_noise: float) -> float:
        """Without what rounding, dithering and the estimated biases add to the residuals."""
        variance = (residual_noise**2 - (DITHER * self.quantum) ** 2) / (self._widening / self.frames)
        return math.sqrt(max(variance - self.quantum**2 / 12, self.quantum**2 / 100))

    def _centred(self, batch: Frames) -> Singles:
        return np.subtract(batch, self.origin, dtype=np.result_type(batch, np.float32)).astype(
            np.float32, copy=False
        )

    def _add_levels(self, levels: Floats) -> None:
        # A mean of earlier values adds its noise to a residual. One that holds the value takes some away.
        from_offsets = 1 + 1 / self.frames if self.frames else 1 - 1 / len(levels)
        self._widening += len(levels) * from_offsets * (1 - 1 / self.hot.size)
        self._level_sums += [np.sum(levels, dtype=float), np.sum(np.square(levels, dtype=float))]
        self.frames += len(levels)

    def _add_pixels(self, values: Singles, residuals: Singles, quiet: Mask) -> None:
        self.sums += values.sum(axis=0)
        np.maximum(self.peaks, values.max(axis=0), out=self.peaks)
        self._quiet += quiet.sum(axis=0, dtype=np.int32)
        self.offsets += (residuals * quiet).sum(axis=0) / np.maximum(self._quiet, 1)
        events = (residuals > EVENT_SIGMAS * self.noise).sum(axis=0, dtype=np.int32)
        self.events += events
        self._dips += (residuals < -EVENT_SIGMAS * self.noise).sum(axis=0, dtype=np.int32)
        self.hot = find_hot_pixels(self.offsets, self.events, self._dips, self.noise)
        # The root of a Poisson count has a deviation of ½; the margin also leaves room for cosmic rays.
        root, (low, high) = math.sqrt(events[~self.hot].sum()), self.event_rate_bounds
        self.event_rate_bounds = (
            max(low, max(root - 8, 0) ** 2 / len(values)),
            min(high, (root + 8) ** 2 / len(values)),
        )

    def _add_smear(self, residuals: Singles) -> None:
        """Pixels three columns away show what neighbours would hold without smear."""
        width = residuals.shape[2]
        flat = residuals.reshape(-1)
        found = np.flatnonzero(flat > EVENT_SIGMAS * self.noise)
        column = found % width
        found = found[(column >= 3) & (column < width - 3)]
        around = found + np.array([[0], [-1], [1], [-3], [3]])
        own, *others = near = flat[around]
        usable = (own >= near.max(axis=0)) & ~self.hot.reshape(-1)[around % self.hot.size].any(axis=0)
        bins = _bins(own[usable] / self.step)
        held = others[0] - others[2], others[1] - others[3], own
        self.smear_sums += [np.bincount(bins, weights[usable], BINS) for weights in held]

    def _add_histograms(self, values: Singles, residuals: Singles) -> None:
        """Uses up both arrays."""
        values += np.float32(self.quantum / 2)
        values /= np.float32(self.grey_step)
        residuals += np.resize(self._dither, residuals.shape)
        residuals /= np.float32(self.step)
        for counts, scaled in ((self._grey_counts, values), (self._residual_counts, residuals)):
            bins = _bins(scaled)
            counts += np.bincount(bins.reshape(-1), minlength=BINS)
            counts -= np.bincount(bins[:, self.hot].reshape(-1), minlength=BINS)


def _first_offsets(values: Singles) -> tuple[Singles, float]:
    levelled = values - np.median(values, axis=(1, 2), keepdims=True)
    offsets = np.median(levelled, axis=0)
    levelled -= offsets
    # Electrons only add, so the values below the median are read noise alone.
    noise = math.sqrt(2 * np.mean(np.square(np.minimum(levelled, 0)), dtype=float))
    for _ in range(2):
        low = levelled[(levelled < 0) & (levelled > -EVENT_SIGMAS * noise)]
        if low.size:
            noise = math.sqrt(2 * np.sum(np.square(low), dtype=float) / levelled.size)
    noise = noise or 1.0
    quiet = np.abs(levelled) < QUIET_SIGMAS * noise
    offsets += (levelled * quiet).sum(axis=0) / np.maximum(quiet.sum(axis=0), 1)
    return offsets, noise


def _quantum(first: Frames, origin: float, noise: float) -> float:
    """The step between the grey values that occur: 1 for most cameras, next to nothing for some files."""
    sample = first.reshape(-1)[:: max(first.size // 2**18, 1)].astype(float)
    steps = np.diff(np.unique(sample[np.abs(sample - origin) <= max(2 * noise, 1)]))
    return float(np.median(steps)) if steps.size else 1.0


def _remove_levels(residuals: Singles, noise: float) -> Floats:
    """Subtract each frame's own bias in place, and return it."""
    flat = residuals.reshape(len(residuals), -1)
    rough = np.median(flat[:, :: flat.shape[1] // 512 | 1], axis=1, keepdims=True)
    flat -= rough
    quiet = np.abs(flat) < QUIET_SIGMAS * noise
    rest = (flat * quiet).sum(axis=1) / np.maximum(np.count_nonzero(quiet, axis=1), 1).astype(np.float32)
    flat -= rest[:, None]
    return np.asarray(rough[:, 0] + rest)


def _bins(scaled: Floats) -> Integers:
    return np.clip(scaled + BINS_BELOW_BIAS, 0, BINS - 1).astype(np.intp)


def _histogram(first_edge: float, step: float, counts: Integers, whole: bool, quantum: float) -> Histogram:
    """The outermost bins caught everything beyond them."""
    return Histogram(
        first_edge + step, step, counts[1:-1].copy(), int(counts[0]), int(counts[-1]), whole, quantum
    )
