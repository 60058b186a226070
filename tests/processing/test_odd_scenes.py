"""Any mix of light, frame, mask and settings gives figures or reasons, never an exception or a warning."""

import json

import numpy as np
import pytest

from pairscope import analyze
from pairscope.processing.results.explanation import explanation_values
from tests import benches
from tests.benches import SIDE

pytestmark = pytest.mark.slow


def odd_scene(seed):
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    plane = str(random.choice(["far", "near"]))
    lights = [
        benches.pairs(plane, between(20, 2000), between(0.05, 6), between(1, 40), random.choice([0, 0, 1])),
        benches.twin_beams(between(0.5, 50)),
        benches.lamp(random.uniform(-20, 20, 2), between(0.1, 20), between(0.3, 15), between(0.05, 2)),
        benches.even(between(0.01, 3)),
    ]
    light = benches.together(lights[random.choice([0, 0, 0, 1, 2])], *lights[2 : random.integers(2, 5)])
    frames = benches.film(
        light, int(between(6, 500)), benches.emccd(500 + random.choice([0, 0, -9, 40])), seed
    )
    height, width = random.choice([4, 7, 16, SIDE, SIDE], 2)
    mask = [0 * benches.X, random.random((SIDE, SIDE)) < 0.3, benches.X > 2, benches.RADIUS < 1.6][
        seed % 4
    ] > 0
    mode = str(random.choice(["linear", "counting", "optimal"]))
    calibrated = mode != "linear" or random.random() < 0.5
    return frames, {
        "plane": plane if random.random() < 0.9 else "near",
        "mode": mode,
        "calibration": benches.darks() if calibrated else None,
        "crop": ((SIDE - height) // 2, (SIDE - width) // 2, height, width),
        "mask": mask,
        "band": bool(random.integers(2)),
        "beams": str(random.choice(["auto", "auto", "one", "two"])),
        "crosstalk_px": random.choice([0, 0, 3]),
    }


@pytest.mark.parametrize("seed", range(24))
def test_it_gives_numbers_or_reasons(seed):
    frames, settings = odd_scene(seed)
    result = analyze(frames, **settings)
    json.dumps([result.summary(), explanation_values(result.figures)], allow_nan=False)
    assert all(figure.value is not None or figure.reason for figure in result.figures.named().values())
