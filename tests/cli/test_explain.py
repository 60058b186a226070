"""`analyze --explain`."""

import re

import numpy as np
import pytest

from pairscope import save_calibration
from pairscope.processing.verdict.rules import RULES
from tests import benches

ANALYZE = "analyze frames.npy --calibration darks.json --explain"


@pytest.fixture
def clipped(pairscope):
    frames = benches.film(benches.pairs(), 1000, benches.emccd(ceiling=800))
    np.save("frames.npy", frames)
    save_calibration("darks.json", benches.darks())
    return frames


def test_it_prints_each_rule_beside_its_threshold_and_the_steps_to_eta(pairscope, clipped):
    printed = pairscope(ANALYZE).out
    assert [rule.code for rule in RULES if rule.statistic not in printed] == []
    share = re.search(r"^saturated .* (\S+) +above 0.0001 +a doubt, and no proof$", printed, re.MULTILINE)[1]
    assert float(share) == pytest.approx(np.mean(clipped == 800), rel=0.01)
    area, light, eta = (
        float(re.search(rf"^{label} +([\d.]+)", printed, re.MULTILINE)[1])
        for label in ("area of the peak", "weighted light", "efficiency η")
    )
    assert area / light == pytest.approx(eta, abs=0.002)


def test_its_json_agrees_with_the_doubts(pairscope, clipped):
    found = pairscope(f"{ANALYZE} --json").json
    applying = {rule["code"]: rule for rule in found["explanation"]["rules"] if rule["applies"]}
    assert set(found["doubts"]) <= set(applying)
    assert applying["saturated"]["value"] > applying["saturated"]["threshold"] == 1e-4
    assert "explanation" not in pairscope("analyze frames.npy --json").json


def test_frames_without_a_peak_are_explained_too(pairscope):
    np.save("frames.npy", benches.film(benches.even(0.1), 300))
    printed = pairscope("analyze frames.npy --explain").out
    assert re.search(r"^no_peak .* below 6 +no pairs seen$", printed, re.MULTILINE)
