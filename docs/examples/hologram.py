"""Image a clear object: step the pairs' phase four times."""

import pairscope

with pairscope.open_camera("sim", preset="hologram", seed=1, real_time=False) as camera:

    def move(degrees):
        camera.turn(phase_step_deg=degrees)  # Your device goes here: set the phase, and wait.

    camera.configure(mode="counting")
    scan = camera.scan([0, 90, 180, 270], move, frames=2000, rounds=4, phase=True)

print(scan.phase)
scan.plot("phase").savefig("hologram.png")
