"""The views of C straight from their definitions, in float64, with nothing from the product."""

import numpy as np
from scipy import stats

ESTIMATORS = ["successive", "covariance", "windowed"]


def covariance_tensor(frames, numbers, estimator, threshold=None):
    """C as [Y1, X1, Y2, X2]."""
    values = (frames if threshold is None else frames >= threshold).astype(np.float64)
    if estimator == "successive":
        deviations = np.diff(values, axis=0)[np.diff(numbers) == 1]
        divisor = 2 * len(deviations)
    else:
        groups = {"covariance": [np.s_[:]], "windowed": windows(numbers)}[estimator]
        deviations = np.concatenate([values[group] - values[group].mean(axis=0) for group in groups])
        divisor = len(values) - len(groups)
    return np.tensordot(deviations, deviations, (0, 0)) / max(divisor, 1)


def windows(numbers):
    """Lists of indices: the frames between two multiples of 32 that no gap divides."""
    groups = {}
    for index, number in enumerate(numbers):
        groups.setdefault((number // 32, number - index), []).append(index)
    return list(groups.values())


def numbers_with_gaps(random, count, share):
    """Rising frame numbers from anywhere, with a gap before this share of them."""
    steps = np.where(random.random(count) < share, random.choice([2, 7, 33], count), 1)
    return random.integers(64) + np.cumsum(steps)


def table_values(frames, steps):
    """The number of steps that each grey value reaches."""
    return sum((frames >= np.float64(step)).astype(np.uint8) for step in steps)


def expected_electrons(grey, light, bias, read_noise, gain, spurious):
    """E[k | x] by Bayes' rule, for an EMCCD whose `spurious` electrons all get the whole gain."""
    charge, electrons = np.arange(0.5, 40 * gain), np.arange(40)
    blur = stats.norm.pdf(grey[:, None] - bias, charge, read_noise)
    densities = blur @ stats.gamma.pdf(charge[:, None], electrons[1:], scale=gain)
    densities = np.column_stack([stats.norm.pdf(grey, bias, read_noise), densities])
    joint = densities * stats.poisson.pmf(electrons, light + spurious)
    return joint @ electrons / joint.sum(axis=1) * light / (light + spurious)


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


def band(tensor, plane, anchor, radius):
    """[δy + R, δx + R, y, x]: C with the pixel δ from each one's partner, and 0 if that is off the frame."""
    height, width = tensor.shape[:2]
    sign, planes = -1 if plane == "far" else 1, np.zeros((2 * radius + 1, 2 * radius + 1, height, width))
    for dy, dx, y, x in np.ndindex(planes.shape):
        other = anchor[0] + sign * y + dy - radius, anchor[1] + sign * x + dx - radius
        if 0 <= other[0] < height and 0 <= other[1] < width:
            planes[dy, dx, y, x] = tensor[y, x, *other]
    return planes
