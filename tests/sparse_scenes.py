"""Dim frames of 0 and 1, and the comparison of two sums."""

import numpy as np


def dim_frames(count, shape, pairs, seed=0, narrow=1.0):
    """Far-field pairs, of which each photon is seen half of the time."""
    random, frames = np.random.default_rng(seed), np.zeros((count, *shape), np.uint8)
    index = np.repeat(np.arange(count), random.poisson(pairs, count))
    total, apart = (random.normal(0, np.sqrt(2) * each, (len(index), 2)) for each in (narrow, min(shape) / 6))
    for sign in (1, -1):
        y, x = places = np.rint(np.divide(shape, 2) + (total + sign * apart) / 2).astype(int).T
        seen = (random.random(len(index)) < 0.5) & ((places.T >= 0) & (shape > places.T)).all(axis=1)
        frames[index[seen], y[seen], x[seen]] = 1
    return frames


def assert_same_state(found, wanted, path="", skipped=("tiles",)):
    """To the rounding of single precision. Only grey values need the tiles' histograms."""
    if path.endswith("lasting/row_planes"):
        # No view reads the power of single rows.
        found, wanted = found[:, :2], wanted[:, :2]
    if not isinstance(wanted, dict):
        if np.asarray(wanted).dtype.kind != "f":
            return np.testing.assert_array_equal(found, wanted, path)
        largest = np.abs(wanted).max(initial=0, where=np.isfinite(wanted))
        return np.testing.assert_allclose(found, wanted, 0, 2e-6 * largest, err_msg=path)
    assert found.keys() == wanted.keys()
    for name in wanted.keys() - set(skipped):
        assert_same_state(found[name], wanted[name], f"{path}/{name}", skipped)
    return None
