"""Twenty minutes of the window as it starts, recording: the preset at 700 frames/s, which takes 17 GB.

That is optimal mode and the windowed estimator, with the band, the full Γ, the timeline and checkpoints.
"""

import argparse
import statistics
import sys

from benchmarks.live import WARM_UP_SHARE, default_window, observe, watch
from benchmarks.tools import Row, report
from pairscope.app.api import open_frames

LARGEST_GROWTH, REDRAWS_PER_S = 0.05, 25


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    minutes = parser.parse_args().minutes
    with default_window() as window:
        session = window.bench.session
        window.record_page.toggle()
        seen = observe(window, 60 * minutes)
        window.record_page.toggle()
        while not session.recorder.done.is_set() or session.counts.queued:
            watch(0.05)
        counts, full = session.counts, session._pipeline.measurement.full.status
        points = len(window.bench.result.origin.timeline.points)
        with open_frames(session.recorder.folder) as run:
            stored, stored_lost = len(run), run.lost_frames
        checkpoints = [
            f"{path.name}, {path.stat().st_size / 1e6:,.0f} MB"
            for path in sorted(window.lifetime.checkpointer.path.parent.glob("*.h5"))
        ]
    memory_mb = [mb for time_s, mb in seen.memory_mb if time_s > WARM_UP_SHARE * 60 * minutes]
    # The fit's copy of the sums comes and goes within each tenth.
    size = len(memory_mb) // 10
    tenths = [statistics.fmean(memory_mb[part * size : (part + 1) * size]) for part in range(10)]
    change = max(abs(mb / tenths[0] - 1) for mb in tenths)
    adds_up = seen.balanced and counts.acquired == counts.processed + counts.lost + counts.rejected
    return report(
        [
            Row(
                "frames",
                f"{counts.acquired:,} in {minutes:g} min, {counts.lost} lost",
                "none lost",
                not counts.lost,
            ),
            Row(
                "in the run",
                f"{stored:,}, {stored_lost} lost",
                "all",
                (stored, stored_lost) == (counts.acquired, 0),
            ),
            Row("dropped from the full Γ", f"{full.dropped}", "none", not full.dropped),
            Row(
                "acquired = processed + lost + rejected",
                "always" if adds_up else "NOT always",
                "always",
                adds_up,
            ),
            Row("baseline: memory just after warm-up", f"{tenths[0]:,.0f} MB"),
            Row(
                "its largest change since",
                f"{change:.1%}, ending at {tenths[-1]:,.0f} MB",
                "5 %",
                change < LARGEST_GROWTH,
            ),
            Row("memory by tenth", " ".join(f"{mb:.0f}" for mb in tenths)),
            Row("timeline", f"{points} points"),
            Row("checkpoints", "; ".join(checkpoints)),
            Row("peak memory", f"{max(mb for _, mb in seen.memory_mb):,.0f} MB"),
            Row(
                "redraws",
                f"{seen.redraws_per_s:.1f} /s, on {seen.cores:.2f} cores",
                f"{REDRAWS_PER_S} /s",
                seen.redraws_per_s >= REDRAWS_PER_S,
            ),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
