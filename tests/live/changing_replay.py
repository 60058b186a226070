"""A replay whose settings change at random moments, beside `analyze` with the last of them."""

import random
import time
from dataclasses import replace
from functools import cache

from pairscope.app.api import analyze, simulate
from pairscope.app.control.session import FullWish, Session
from pairscope.hardware.settings import Roi
from pairscope.storage.readers.arrays.memory import ArrayStack
from tests.batch.recordings import preset_calibration
from tests.live.conftest import until
from tests.results import assert_same_result
from tests.setups import SMALL

FRAMES = 600
CHANGES = {
    "threshold": [514, 516, 520],
    "mode": ["linear", "counting", "counting", "optimal"],
    "estimator": ["successive", "covariance", "windowed"],
    "rows": [None, (2, 22), (6, 18)],
    "plane": ["far", "far", "near"],
    "band": [False, 2, 3],
    "screen": [True, False],
    "mask": [(), ((3, 4, 2, 2),)],
    "pixel_size_um": [13.0, 16.0],
}


@cache
def recording():
    return simulate(FRAMES, seed=0, **vars(SMALL) | {"hot_pixels": 2, "cosmic_rays": 0.01})


def check_changing_replay(seed):
    dice, frames, calibration = random.Random(seed), recording(), preset_calibration(SMALL.shape)
    chosen = {"threshold": 516, "band": False}
    with Session() as session:
        session.replay(ArrayStack(frames), **chosen)
        session.use_calibration(calibration)
        session.steer_replay(lambda playback: playback.set_speed(dice.random() < 0.7)).result()
        session.start()
        for _ in range(dice.randint(2, 7)):
            time.sleep(dice.choice([0, 0, 0.002, 0.01, 0.03, 0.15]))
            if dice.random() < 0.75:
                name = dice.choice([*CHANGES, "threshold", "mode"])
                value = dice.choice(CHANGES[name])
                if name == "plane" and value != chosen.get("plane", "far"):
                    # Partners land on other rows there, so chosen rows become automatic again.
                    chosen["rows"] = None
                chosen[name] = value
                session.configure(**{name: value})
            else:
                _steer(session, dice)
        result = _played_out(session)
        counts = session.counts
    assert (counts.acquired, counts.processed + counts.rejected) == (FRAMES, FRAMES), counts
    assert_same_result(result, analyze(frames, calibration=calibration, **chosen))


def _steer(session, dice):
    whole = replace(session.source.settings, roi=Roi(0, 0, *SMALL.shape))
    dice.choice(
        [
            session.pause,
            session.start,
            session.step,
            session.result,
            lambda: session.seek(0),
            lambda: session.apply(whole),
            lambda: session.keep_full(FullWish(True)),
            lambda: session.keep_full(FullWish(False)),
        ]
    )()


def _played_out(session):
    session.steer_replay(lambda playback: playback.set_speed(True)).result()
    while True:
        until(lambda: not session.submit(lambda: session.running).result())
        if session.playback.exhausted:
            return session.result()
        session.start()
