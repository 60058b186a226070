"""The paper's general model of pairs on a detector. See docs/reference/detector-model.md."""

from pairscope.processing.detector.response import EmccdResponse, SpcResponse, ThresholdedResponse
from pairscope.processing.planning.beam import Beam
from pairscope.processing.planning.model import (
    PixelPair,
    electron_probabilities,
    joint_electron_probabilities,
    output_moments,
)
from pairscope.processing.planning.pair_numbers import PoissonPairs, TabulatedPairs
from pairscope.processing.planning.plan import plan_measurement

__all__ = [
    "Beam",
    "EmccdResponse",
    "PixelPair",
    "PoissonPairs",
    "SpcResponse",
    "TabulatedPairs",
    "ThresholdedResponse",
    "electron_probabilities",
    "joint_electron_probabilities",
    "output_moments",
    "plan_measurement",
]
