"""The paper's general model of pairs on a detector. See docs/detector-model.md."""

from pairscope.processing.detector.beam import Beam
from pairscope.processing.detector.model import (
    PixelPair,
    electron_probabilities,
    joint_electron_probabilities,
    output_moments,
)
from pairscope.processing.detector.pair_numbers import PoissonPairs, TabulatedPairs
from pairscope.processing.detector.plan import plan_measurement
from pairscope.processing.detector.response import EmccdResponse, SpcResponse, ThresholdedResponse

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
