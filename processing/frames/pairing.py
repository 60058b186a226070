"""Which photons of a list count as a pair, and how its first photons decide that."""

import math
from typing import NamedTuple, Self

import numpy as np

from pairscope.processing.common.arrays import Floats, Integers, Mask
from pairscope.processing.common.figure import SEARCHED

UNSEEN_WINDOW_NS = 10.0
NARROWEST_NS, WIDEST_NS = 0.01, 1000.0
"""Of the peaks that are looked for."""
WINDOW_CORES = 2.5
"""A Gaussian's core reaches 1.4 to 2 deviations, so the window holds over 99.9 % of it."""
DELAY_WINDOWS = 8
"""The delayed window lies beyond the peak's tails, and soon enough to cancel what drifts or flickers."""
LONGEST_PERIOD_NS = 2e6
MOST_SAMPLED = 2**20
BINS_IN_PEAK, MOST_BINS = 24, 2048


class Pairing(NamedTuple):
    """Two photons are a pair if their times differ by `window_ns` or less.

    Those whose times differ by `delay_ns`, within the same window, are the accidentals.
    """

    window_ns: float
    delay_ns: float
    peak_ns: float = 0.0
    """The window that the first photons ask for. 0 if their time differences show no peak."""
    tick_ns: float = 0.0
    """Of the clock. 0 if it is too fine to show."""
    pulsed: bool = False
    """Whether the delay is a whole number of periods."""
    merged_px: float = 0.0
    """A photon that follows another this closely, within the window, is taken for the same one."""

    @property
    def reach_ns(self) -> float:
        """Of the histogram."""
        return 2 * max(self.window_ns, self.peak_ns)

    @property
    def bin_ns(self) -> float:
        """An odd number of ticks, so that no edge falls on one."""
        wanted = max((self.peak_ns or self.window_ns) / BINS_IN_PEAK, self.reach_ns / MOST_BINS)
        return 2 * between_ticks(wanted / 2, self.tick_ns)

    @property
    def bins(self) -> int:
        """The first is centred on 0."""
        return math.ceil(self.reach_ns / self.bin_ns - 1e-6) + 1

    def to_array(self) -> Floats:
        return np.array(self, float)

    @classmethod
    def from_array(cls, values: Floats) -> Self:
        window_ns, delay_ns, peak_ns, tick_ns, pulsed, merged_px = values.tolist()
        return cls(window_ns, delay_ns, peak_ns, tick_ns, bool(pulsed), merged_px)

    @classmethod
    def of(
        cls, times_ns: Floats, peak_ns: float, tick_ns: float, window_ns: float | None, merged_px: float
    ) -> Self:
        """For a list that begins with these times. `window_ns` is the user's."""
        window_ns = between_ticks(window_ns or peak_ns or UNSEEN_WINDOW_NS, tick_ns)
        soonest_ns = DELAY_WINDOWS * max(window_ns, peak_ns)
        pulse_ns = _next_pulse(times_ns, soonest_ns, peak_ns or window_ns, tick_ns)
        delay_ns = between_ticks((pulse_ns or soonest_ns) + tick_ns / 2, tick_ns) - tick_ns / 2
        return cls(window_ns, delay_ns, peak_ns, tick_ns, bool(pulse_ns), merged_px)


def between_ticks(time_ns: float, tick_ns: float) -> float:
    """Half a tick beyond the last that this time reaches. Windows then hold equally many."""
    return (math.floor(time_ns / tick_ns + 1e-6) + 0.5) * tick_ns if tick_ns else time_ns


def clock_tick(times_ns: Floats) -> float:
    """The step of which the shortest gaps between photons are multiples, or 0."""
    gaps = np.diff(times_ns)
    gaps = np.sort(gaps[gaps > NARROWEST_NS])
    if not len(gaps):
        return 0.0
    tick = float(gaps[gaps < 1.5 * gaps[0]].mean())
    gaps = gaps[gaps < 64 * tick]
    ticks = np.rint(gaps / tick)
    # Text rounds the times. Pulses with little jitter would pass for ticks, but for their nearest photons.
    fits = len(gaps) >= 16 and np.abs(gaps / tick - ticks).max() < 0.1
    return float(gaps.sum() / ticks.sum()) if fits else 0.0


def sampled_pairs(times_ns: Floats, shortest_ns: float, longest_ns: float) -> tuple[Integers, Integers]:
    """The earlier and the later photon of the pairs that lie so far apart, or of an even sample of them."""
    earlier = np.arange(np.searchsorted(times_ns, times_ns[-1] - longest_ns, "right"))
    starts = np.maximum(np.searchsorted(times_ns, times_ns[earlier] + shortest_ns), earlier + 1)
    counts = np.searchsorted(times_ns, times_ns[earlier] + longest_ns) - starts
    kept = np.s_[:: int(counts.sum()) // MOST_SAMPLED + 1]
    earlier, starts, counts = earlier[kept], starts[kept], counts[kept]
    return np.repeat(earlier, counts), np.repeat(starts + counts - counts.cumsum(), counts) + np.arange(
        counts.sum()
    )


def peak_window(lags_ns: Floats, longest_ns: float, tick_ns: float) -> float:
    """The window that holds the peak among these time differences, which reach so far. 0 if there is none.

    The peak's core is the shortest stretch that stands out from the next about as clearly as any does.
    """
    steps = np.arange(4 * math.log2(longest_ns / 2 / NARROWEST_NS))
    inner, outer = (
        np.array([between_ticks(factor * NARROWEST_NS * 2 ** (step / 4), tick_ns) for step in steps])
        for factor in (1, 2)
    )
    outer = np.maximum(outer, inner + tick_ns)
    within, to_outer = np.searchsorted(np.sort(lags_ns), [inner, outer])
    beside, share = to_outer - within, inner / (outer - inner)
    scores = (within - share * beside) / np.sqrt(within + share**2 * beside + 1) * (outer <= longest_ns)
    if not scores.max(initial=0) > SEARCHED:
        return 0.0
    # Noise must not make a short stretch pass.
    enough = min(0.9 * scores.max() + 2, scores.max())
    return between_ticks(WINDOW_CORES * float(inner[np.argmax(scores >= enough)]), tick_ns)


def _next_pulse(times_ns: Floats, soonest_ns: float, window_ns: float, tick_ns: float) -> float:
    """A delay at which far more photons follow each other than at others. 0 in steady light."""
    start = between_ticks(soonest_ns, tick_ns)
    # The first photons of a list have nothing before them, which must cost few accidentals.
    longest_ns = min(LONGEST_PERIOD_NS, float(times_ns[-1] - times_ns[0]) / 100)
    reaches_ns = np.unique(np.minimum(16.0 ** np.arange(1, 9) * window_ns, longest_ns))
    for reach_ns in reaches_ns[reaches_ns >= 16 * window_ns].tolist():
        step = 2 * between_ticks(max(window_ns / 3, reach_ns / MOST_SAMPLED) / 2, tick_ns)
        bins = math.ceil(reach_ns / step)
        earlier, later = sampled_pairs(times_ns, start, start + bins * step)
        lags = times_ns[later] - times_ns[earlier]
        if (found := _tooth((lags - start) / step, earlier < len(times_ns) // 2, bins)) is not None:
            delay_ns = start + (found + 0.5) * step
            for _ in range(8):
                delay_ns = float(np.average(lags, weights=np.abs(lags - delay_ns) <= step))
            return delay_ns
    return 0.0


def _tooth(places: Floats, first_half: Mask, bins: int) -> int | None:
    """The first of the highest bins. Two flashes fill one too, but not in both halves of the photons."""
    counts = np.array(
        [np.bincount(places[half].astype(int), minlength=bins + 1) for half in (first_half, ~first_half)]
    )
    # An afterglow only falls, so a pulse must stand out from the bins before it too.
    before = counts.cumsum(axis=1) / np.arange(1, bins + 2)
    usual = np.sqrt(np.maximum(before, before[:, -1:]) + 3 / 8)
    scores = (2 * (np.sqrt(counts + 3 / 8) - usual)).min(axis=0)[2:-2]
    if not scores.max() > SEARCHED / math.sqrt(2):
        return None
    return int(np.argmax(scores > 0.8 * scores.max())) + 2
