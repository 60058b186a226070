"""A camera or a replay with bad frames gives what `analyze` gives, and counts them."""

import numpy as np
import pytest

from pairscope.app import api
from pairscope.app.live import first_frames
from pairscope.hardware.camera import FrameBlock
from pairscope.storage.readers.arrays.memory import ArrayStack
from tests.batch.recordings import preset_calibration, spoilt_at
from tests.live.test_recording import play_to_the_end
from tests.results import assert_same_result

COUNT = 1200


@pytest.mark.parametrize(("mode", "blank"), [("linear", 0), ("optimal", 0), ("optimal", 700)])
def test_a_replay_equals_analyze(session, mode, blank):
    frames, kinds = spoilt_at([], COUNT)
    frames = np.concatenate([np.zeros((blank, 24, 24), np.uint16), frames])
    choices, calibration = {"mode": mode}, preset_calibration((24, 24))
    session.replay(ArrayStack(frames)).result()
    session.use_calibration(calibration).result()
    session.configure(**choices).result()
    result, expected = play_to_the_end(session), api.analyze(frames, calibration=calibration, **choices)
    assert list(result.sums.rejected) == [*range(blank), *(blank + place for place in sorted(kinds))]
    assert result.figures.notes == expected.figures.notes
    assert_same_result(result, expected)
    counts = session.counts
    assert (counts.processed, counts.rejected, counts.lost) == (COUNT - len(kinds), blank + len(kinds), 0)


def test_a_camera_that_stays_blank_is_not_waited_for(monkeypatch):
    monkeypatch.setattr(first_frames, "HELD_BYTES", 1000 * 2 * 16 * 16)
    first, dues = first_frames.FirstFrames((16, 16)), []
    for numbers in np.arange(1100).reshape(-1, 100):
        first.hold(FrameBlock(np.zeros((100, 16, 16), np.uint16), numbers, numbers / 26, 0 * numbers))
        dues.append((first.lesson_is_due, first.are_spent))
    assert dues == [(False, False)] * 10 + [(True, True)]
