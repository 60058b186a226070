"""Find the focus: move a lens, and see where the peak is narrowest."""

import numpy as np

import pairscope

with pairscope.open_camera("sim", preset="entangled", seed=1, real_time=False) as camera:

    def move(position_mm):
        camera.turn(defocus_mm=position_mm - 11.3)  # Your device goes here: move the stage, and wait.

    scan = camera.scan(np.linspace(9, 13, 5), move, frames=500, rounds=2)

print(scan)
scan.plot().savefig("focus.png")
