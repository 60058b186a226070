"""Comparing results."""

import numpy as np
import pytest

from tests.brute_force import assert_close


def assert_same_result(actual, expected):
    """To rounding."""
    for name in ("frames", "lost_frames", "rejected_frames", "masked_pixels", "pairs_detected"):
        assert actual.summary()[name] == expected.summary()[name], name
    assert_close(actual.direct, expected.direct, 1e-12)
    for name, view in expected.raw.items():
        # Totals in single precision round by about 10⁻⁵ themselves, according to where blocks were cut.
        assert_close(actual.raw[name], view, 1e-4 if view.dtype == np.float32 else 1e-5)
    for name, figure in expected.figures.named().items():
        assert actual.figures.named()[name].value == (
            figure.value and pytest.approx(figure.value, rel=1e-4)
        ), name
