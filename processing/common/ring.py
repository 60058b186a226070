"""The bins whose scatter is the noise of the peak SNR, for a measurement and for its plan alike."""

from pairscope.processing.common.arrays import Floats, Mask

RING_PX = 12


def ring_around_peak(distance_px: Floats, peak_deviation_px: float) -> Mask:
    inner_px = 4 * peak_deviation_px + 1
    return (distance_px > inner_px) & (distance_px <= inner_px + RING_PX)
