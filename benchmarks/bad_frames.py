"""How many good frames are taken for bad, and what the judging costs beside the summing."""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.tools import Row, beam, report
from pairscope.app.api import simulate
from pairscope.hardware.simulator.setup import read_presets
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Frames
from pairscope.processing.detector.bad_frames import FrameJudge
from pairscope.processing.detector.rejections import Rejections
from pairscope.processing.frames.first_frames import learn_defect_filter
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.storage.blocks import block_length
from tests import benches, scenes, spoiling
from tests.setups import DEFECTS, SMALL

RUN_FRAMES = 2000
"""Each run learns afresh from its first frames, so that unlucky beginnings are tried too."""
MOST_IN_A_MILLION = 10
SENSORS = {
    "EMCCD": scenes.emccd(),
    "EMCCD with smear and bands": scenes.emccd(sharing=0.005, bands=6, columns=6, smear=0.08),
    "intensified": scenes.intensified,
    "SPAD, 8 bits": scenes.spad(),
    "SPAD, 1 bit": scenes.spad(reach=3, bits=1),
    "photon numbers": scenes.photon_number,
}


def sources() -> Iterator[tuple[str, Callable[..., Frames]]]:
    """Each gives a run for a seed."""
    for preset in read_presets():
        yield f"preset {preset}", partial(simulate, RUN_FRAMES, preset=preset)
    yield "simulator, every defect", partial(simulate, RUN_FRAMES, **vars(SMALL) | DEFECTS)
    for name, sensor in SENSORS.items():
        for light, lit in ((scenes.pairs(), "pairs"), (scenes.dark, "dark")):
            yield f"{name}, {lit}", partial(scenes.film, light, RUN_FRAMES, sensor)
    yield "qCMOS", partial(benches.film, benches.pairs(), RUN_FRAMES, benches.qcmos())
    for name in spoiling.LOOKALIKES:
        yield name, partial(spoiling.lookalike, name, RUN_FRAMES)


def judged(frames: Frames) -> Rejections:
    screen, numbers = learn_defect_filter(frames, AnalysisSettings()), np.arange(len(frames))
    return Rejections.of(numbers, FrameJudge().faults(frames, numbers, screen.first, screen.hot_pixels))


def cost(side: int) -> Row:
    """In processor time, and in the blocks that `analyze` reads."""
    frames = beam(side, max(block_length((side, side)), 16))
    screen = learn_defect_filter(frames, AnalysisSettings())
    sums, judge, times_s = Sums(screen.shape, AnalysisSettings(), screen), FrameJudge(), []
    for numbers in np.arange(8 * len(frames)).reshape(8, -1):
        began_s = time.process_time()
        judge.faults(frames, numbers, screen.first, screen.hot_pixels)
        judged_s = time.process_time()
        sums.add(frames, numbers)
        times_s.append((judged_s - began_s, time.process_time() - judged_s))
    judging_s, summing_s = np.min(times_s, axis=0) / len(frames)
    measured = f"{judging_s * 1e6:.1f} of {summing_s * 1e6:.0f} µs a frame, {judging_s / summing_s:.1%}"
    return Row(f"cost at {side} × {side}", measured)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=10**6, help="shared among all the sources")
    chosen = list(sources())
    runs = -(-parser.parse_args().frames // (RUN_FRAMES * len(chosen)))
    rows, wrong, frames = [], 0, runs * RUN_FRAMES
    for name, film in chosen:
        found = sum((judged(film(seed=seed)) for seed in range(runs)), Rejections())
        rows.append(Row(name, f"{len(found)} of {frames:,}"))
        for warning in found.warnings():
            print(f"{name}: {warning}", flush=True)
        wrong += len(found)
    frames *= len(chosen)
    met = wrong < MOST_IN_A_MILLION * frames / 1e6
    rows.append(
        Row("taken for bad", f"{wrong} of {frames:,}", f"under {MOST_IN_A_MILLION} in a million", met)
    )
    return report([*rows, *map(cost, (48, 128, 512))])


if __name__ == "__main__":
    sys.exit(main())
