"""Sharing the time that the sums leave."""

import pytest

from pairscope.app.live import budget


class Clock:
    now = 0.0

    def monotonic(self):
        return self.now

    thread_time = monotonic


@pytest.mark.parametrize(
    ("cost_s", "on_screen", "fill", "used"),
    [
        (0.003, True, 0, 0.01),
        (0.1, True, 0.1, 0.25),
        (2.0, True, 0, 0.25),
        (2.0, True, 0.25, 0.1375),
        (2.0, True, 1, 0.025),
        (0.1, False, 0, 0.025),
    ],
)
def test_a_read_out_keeps_to_its_share_and_never_stops(cost_s, on_screen, fill, used, monkeypatch):
    monkeypatch.setattr(budget, "time", clock := Clock())
    pace = budget.Pace(shortest_s=0.3)
    for _ in range(200):
        clock.now += pace.due_in_s(budget.share_for(on_screen, fill))
        with pace.spending():
            clock.now += cost_s
    assert 200 * cost_s / clock.now == pytest.approx(used, rel=0.02)


def test_one_slow_read_out_does_not_hold_up_the_next(monkeypatch):
    monkeypatch.setattr(budget, "time", clock := Clock())
    pace = budget.Pace(shortest_s=0.05)
    for cost_s in (0.01, 0.01, 5.0):
        with pace.spending():
            clock.now += cost_s
    assert pace.due_in_s(budget.ON_SCREEN_SHARE) == 0
