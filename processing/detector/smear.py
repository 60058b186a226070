"""What row smear does to values that went through a threshold or a table.

A pixel's charge Q is read as (1 − s)·Q in its own place and s·Q in the next. In grey values, the share of
a photon that moves is s, and the covariance of neighbours shows it directly. A table changes both.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from pairscope.processing.common.arrays import Floats
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.response import EmccdResponse

LIGHTS = np.array([0, 0.03, 0.1, 0.2, 0.4, 0.8, 1.6, 4])
"""Electrons per pixel."""
CHARGE_BLUR = 0.02
"""Of the gain. The charge has no read noise, but its distribution can be computed only with some."""


def covariance_per_spread(
    calibration: Calibration, steps: tuple[float, ...], light: Floats, weights: Floats
) -> float | None:
    """The covariance of neighbours in a row, over the whole frame, divided by s·(1 − s).

    There s is the share of a photon's signal that moves, averaged under `weights`. `light` is in electrons.
    """
    if not weights.sum() > 0:
        return None
    covariance, share = (np.interp(light, LIGHTS, each) for each in _against_light(calibration, steps))
    moved = float(np.average(share, weights=weights))
    return float(covariance.sum()) / (moved * (1 - moved)) if 0 < moved < 1 else None


@lru_cache(maxsize=8)
def _against_light(calibration: Calibration, steps: tuple[float, ...]) -> Floats:
    camera, levels = calibration.response, np.array([calibration.level(step) for step in steps])
    lit = (replace(camera, clock_induced_charge=camera.clock_induced_charge + light) for light in LIGHTS)
    return np.transpose([_covariance_and_share(each, levels) for each in lit])


def _covariance_and_share(camera: EmccdResponse, levels: Floats) -> tuple[float, float]:
    plain, smear, blur = replace(camera, smear=0.0), camera.smear, CHARGE_BLUR * camera.gain
    edges = np.append(
        -6 * blur,
        4 * blur + (16 + 3 * camera.clock_induced_charge) * camera.gain * np.linspace(0, 1, 80) ** 2,
    )
    usual, one_more = replace(plain, bias=0.0, read_noise=blur).probabilities(edges, [0, 1])
    charges = np.append(0, (edges[1:-1] + edges[2:]) / 2)

    def mean_values(share: float) -> Floats:
        """Of a pixel that gets this share of each charge, and the other share of an unrelated one."""
        wanted = levels - share * charges[:, None]
        known = np.linspace(max(wanted.min(), camera.bias - 7 * camera.read_noise), wanted.max(), 400)
        others = replace(plain, gain=(1 - share) * camera.gain).chance_above(known, 0)[0]
        return np.asarray(np.interp(wanted, known, others).sum(axis=1))

    own, beside = (values - values[0] for values in map(mean_values, (1 - smear, smear)))
    kept, moved = (float((one_more - usual) @ values) for values in (own, beside))
    return float(usual @ (own * beside) - (usual @ own) * (usual @ beside)), moved / max(kept + moved, 1e-300)
