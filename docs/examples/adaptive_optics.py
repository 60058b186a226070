"""Undo an aberration: try five settings of each mode of a light modulator, and keep the best."""

import numpy as np

import pairscope

MODES = 8
BIASES_RAD = np.linspace(-0.6, 0.6, 5)


def correct(camera, modulate):
    """Two rounds, so 80 settings of 200 frames."""
    modes_rad = np.zeros(MODES)
    # The first score finds the peak's place, so it comes before any trial has made the peak worse.
    print("Before:", camera.score(200))
    for mode in [*np.eye(MODES)] * 2:
        scores = []
        for bias_rad in BIASES_RAD:
            modulate(modes_rad + bias_rad * mode)
            scores.append(camera.score(200).value)
        modes_rad += best_bias(scores) * mode
    modulate(modes_rad)
    print("After:", camera.score(200))
    return modes_rad


def best_bias(scores):
    """Where a Gaussian fits the scores best. A pair feels b rad twice, and keeps exp(−4b²) of its peak."""
    tops_rad = np.linspace(-0.6, 0.6, 121)
    likeness = [np.corrcoef(scores, np.exp(-4 * (BIASES_RAD - top) ** 2))[0, 1] for top in tops_rad]
    return tops_rad[np.argmax(likeness)]


if __name__ == "__main__":
    with pairscope.open_camera("sim", preset="aberrated", seed=1, real_time=False) as camera:

        def modulate(modes_rad):
            camera.turn(modes_rad=modes_rad)  # Your device goes here: show these Zernike modes, and wait.

        camera.configure(mode="counting")
        modes_rad = correct(camera, modulate)
    print("The modes in rad:", modes_rad.round(2))
