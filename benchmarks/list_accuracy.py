"""Photon lists against their truth, from 10⁴ to 10⁷ photons a second.

The lists come from a generator that shares no code with the simulator: 200,000 photons on 64 × 64 pixels,
with η = 0.25, a time width of 4 ns (1.5 ns when pulsed) and 10 % of dark counts. The window is found from the
list. Each row has a figure's mean deviation from the truth, the rms of the deviations in units of their
errors, and how many lie beyond three errors. With errors from 16 folds, about one in a hundred should.
"""

import argparse
import sys
from dataclasses import replace

import numpy as np

from benchmarks.tools import Row, report
from pairscope.app.batch.lists import analyze_lists
from tests.photon_scenes import PhotonScene

RATES_HZ, PHOTONS = (1e4, 1e5, 1e6, 1e7), 2e5
SCENES = {
    "far field": PhotonScene(),
    "near field": PhotonScene(plane="near", narrow=2.5),
    "far field, 80 MHz pulses": PhotonScene(pulse_period_ns=12.5, time_width_ns=1.5),
}
TRUTHS = {
    "σ₊": ("sigma_plus_um", "sigma_plus"),
    "σ₋": ("sigma_minus_um", "sigma_minus"),
    "η": ("efficiency", "efficiency"),
    "pair rate": ("pair_rate_hz", "pair_rate_hz"),
    "time width": ("coincidence_width_ns", "time_width_ns"),
}


def deviations(scene: PhotonScene, seed: int) -> list[tuple[float, float]]:
    """Of each figure, as a share and in errors. NaN if it is withheld."""
    figures = analyze_lists([scene.source(seed)], {"plane": scene.plane, "pixel_size_um": 1.0}).figures
    found = ((getattr(figures, key), getattr(scene, truth)) for key, truth in TRUTHS.values())
    return [(v / truth - 1, (v - truth) / e) if v and e else (np.nan, np.nan) for (v, e, _), truth in found]


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("--seeds", type=int, default=5, help="for each scene and rate")
    seeds, rows, missed = parser.parse_args().seeds, [], list[bool]()
    for index, (name, scene) in enumerate(SCENES.items()):
        lists = [replace(scene.at_rate(rate, PHOTONS), dark_rate_hz=rate / 10) for rate in RATES_HZ] * seeds
        found = np.array([deviations(each, 1000 * index + seed) for seed, each in enumerate(lists)])
        for label, (shares, errors) in zip(TRUTHS, found.transpose(1, 2, 0), strict=True):
            beyond, rms = int(np.sum(~(np.abs(errors) <= 3))), float(np.sqrt(np.mean(errors**2)))
            measured = f"{shares.mean():+.1%}, {rms:.2f} errors, {beyond} of {len(errors)} beyond three"
            rows.append(Row(f"{name}: {label}", measured))
            missed += list(~(np.abs(errors) <= 3))
    measured = f"{sum(missed)} of {len(missed)} beyond three errors"
    return report([*rows, Row("all figures", measured, "3 %", sum(missed) <= 0.03 * len(missed))])


if __name__ == "__main__":
    sys.exit(main())
