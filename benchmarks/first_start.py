"""The window's first start, with an empty cache, and its second: when frames and figures appear."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.tools import Row, report, scratch_folder

FRAMES_S, FIGURES_S = 8.0, 15.0
LONGEST_S = 150

WATCH = """
import json, sys, time
from numba.core.event import install_recorder
from pairscope.app.gui.application import start_application
application = start_application(may_be_hidden=True)
from PyQt6.QtCore import QTimer
from pairscope.app.gui import launch
from pairscope.app.gui.plots.direct_panel import DirectPanel

seen, timer = {}, QTimer()

def look(window):
    result, bench = window.bench.result, window.bench
    happened = {
        "frames": window.findChild(DirectPanel).picture.values is not None,
        "figures": result and result.figures.pairs_detected,
        "full speed": not bench.tasks.running and bench.session.running,
    }
    seen.update({name: time.time() for name in happened if happened[name] and name not in seen})
    if len(seen) == len(happened):
        print(json.dumps({**seen, "lost": bench.session.counts.lost, "compiled": len(compiled.buffer) // 2}))
        timer.stop()
        window.lifetime.unattended = True
        window.close()

def begin(window):
    window.bench.connect_camera("sim")
    timer.timeout.connect(lambda: look(window))
    timer.start(50)

with install_recorder("numba:compile") as compiled:
    launch.run_window(application, begin)
"""


def start(cache: Path) -> dict[str, float]:
    """Times count from before Python starts."""
    began, place = time.time(), os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    done = subprocess.run(
        [sys.executable, "-c", WATCH], env=place, stdout=subprocess.PIPE, timeout=LONGEST_S, check=True
    )
    seen = json.loads(done.stdout)
    return seen | {name: seen[name] - began for name in ("frames", "figures", "full speed")}


def main() -> int:
    with scratch_folder() as folder:
        first, second = start(folder / "kernels"), start(folder / "kernels")
    return report(
        [
            Row(
                "first start: frames on screen",
                f"{first['frames']:.1f} s",
                f"{FRAMES_S:g} s",
                first["frames"] <= FRAMES_S,
            ),
            Row(
                "first start: figures, with the pairs found",
                f"{first['figures']:.1f} s",
                f"{FIGURES_S:g} s",
                first["figures"] <= FIGURES_S,
            ),
            Row("first start: frames lost", str(first["lost"]), "0", not first["lost"]),
            Row("baseline: the compiler has finished", f"{first['full speed']:.1f} s"),
            Row("second start: frames, figures", f"{second['frames']:.1f} s, {second['figures']:.1f} s"),
            Row("second start: functions compiled", str(second["compiled"]), "0", not second["compiled"]),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
