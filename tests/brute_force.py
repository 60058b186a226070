"""The views of C straight from their definitions, in float64, with nothing from the product."""

import numpy as np


def covariance_tensor(frames, numbers, estimator, threshold=None):
    """C as [Y1, X1, Y2, X2]."""
    values = (frames if threshold is None else frames >= threshold).astype(np.float64)
    if estimator == "covariance":
        deviations, divisor = values - values.mean(axis=0), len(values) - 1
    else:
        deviations = np.diff(values, axis=0)[np.diff(numbers) == 1]
        divisor = 2 * len(deviations)
    return np.tensordot(deviations, deviations, (0, 0)) / max(divisor, 1)


def projection(tensor, kind, weight=lambda y1, x1, y2, x2: 1.0):
    height, width = tensor.shape[:2]
    y1, x1, y2, x2 = np.indices(tensor.shape)
    index = (y1 + y2, x1 + x2) if kind == "sum" else (y1 - y2 + height - 1, x1 - x2 + width - 1)
    image = np.zeros((2 * height - 1, 2 * width - 1))
    np.add.at(image, index, tensor * ((y1 != y2) | (x1 != x2)) * weight(y1, x1, y2, x2))
    return image


def all_rows_slice(tensor, plane, rows):
    sign = 1 if plane == "far" else -1
    height = range(len(tensor))
    return sum(tensor[a, :, b, :] for a in height for b in height if a + sign * b == rows[0] + sign * rows[1])


def assert_close(actual, expected, tolerance=1e-4, floor=0.0):
    """Within `tolerance` of the largest value. `floor` stands in for that where a view is all zero."""
    assert actual.shape == expected.shape
    assert np.abs(actual - expected).max() <= tolerance * (np.abs(expected).max() or floor)
