"""How the window begins and ends: compiling, continuing after a crash, and closing safely."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QTimer

from pairscope.app.control.first_start import compile_once, is_compiled
from pairscope.app.control.recovery import (
    Checkpointer,
    abandoned_checkpoints,
    discard_checkpoint,
    load_checkpoint,
)
from pairscope.app.control.warm_up import warm_up
from pairscope.app.gui import prompts
from pairscope.app.gui.opening import Opening, with_full_loaded
from pairscope.app.gui.saving import Saving
from pairscope.app.gui.scan.desk import ScanDesk
from pairscope.app.gui.tasks import Task
from pairscope.app.gui.workbench import Workbench
from pairscope.app.system.log import log
from pairscope.hardware.sources import drivers
from pairscope.processing.common.compiling import TWINS_WANTED
from pairscope.storage.results.result_file import StoredSums


class Lifetime:
    def __init__(self, bench: Workbench, opening: Opening, saving: Saving, scans: ScanDesk) -> None:
        self._bench, self._opening, self._saving, self._scans = bench, opening, saving, scans
        self.checkpointer = Checkpointer(bench.session)
        self.unattended = False
        """Nobody is there to answer, so nothing is asked."""
        self.owns_session = True
        """False if a script does, which then also saves what it wants."""
        self._keep_checkpoint = self._ended = False

    def begin(self, then: Callable[[], object], on_compiled: Callable[[], object] = lambda: None) -> None:
        """Continue a crashed measurement or else call `then`, once the kernels are loaded.

        On a first start it does so at once, and their twins serve until they are compiled. Not for a script
        or a screenshot, which want the usual frames at the usual rate.
        """
        attended = self.owns_session and not self.unattended
        at_once = attended and not is_compiled()

        def go_on() -> None:
            on_compiled()
            if not (attended and self._offer_to_continue()):
                then()

        def compile_kernels(task: Task) -> None:
            try:
                compile_once(task.cancelled.is_set, partial(setattr, task, "share"))
                if not task.cancelled.is_set():
                    warm_up(self._bench.session.settings, self._bench.preferences.full_gamma)
            finally:
                TWINS_WANTED.clear()

        if at_once:
            TWINS_WANTED.set()
            self._bench.tasks.run("Slower while compiling, once…", compile_kernels, lambda _: on_compiled())
            # From the event loop, so that the window is painted first.
            QTimer.singleShot(0, go_on)
        else:
            label = "Starting…" if is_compiled() else "Compiling for this computer, once…"
            self._bench.tasks.run(label, compile_kernels, lambda _: go_on())

    def close_unasked(self) -> None:
        """For a signal or a log-off. Unsaved sums are offered again at the next start."""
        self.unattended = self._keep_checkpoint = True
        self._bench.window.close()

    def may_close(self) -> bool:
        bench = self._bench
        if self.unattended or self._ended or not self.owns_session:
            return True
        if bench.session.recording and not prompts.confirm(
            bench.window, "A run is being recorded.", "Stop and close"
        ):
            return False
        if not self._scans.may_lose(bench.window.close):
            return False
        if not bench.session.unsaved():
            return True
        question = f"The sums of {bench.session.counts.processed:,} frames are not saved."
        answer = prompts.ask(bench.window, question, ("Save…", "Discard", "Cancel"))
        if answer == "Save…":
            bench.session.pause()
            self._saving.save_result(then=self._close_saved)
        return answer == "Discard"

    def end(self) -> None:
        """The camera first: nothing that can go wrong afterwards may keep it unsafe."""
        if self._ended:
            return
        bench, self._ended = self._bench, True
        bench.remember_analysis()
        failure = None
        if self.owns_session:
            try:
                failure = bench.session.disconnect("the program was closed").exception(timeout=10)
            except TimeoutError:
                log.warning("the camera is slow to close")
        bench.tasks.close()
        self._scans.end()
        self.checkpointer.close(keep=self._keep_checkpoint)
        bench.save_preferences()
        if self.owns_session:
            bench.session.close()
        if failure and not self.unattended:
            prompts.ask(bench.window, str(failure), ("Close",))

    def _close_saved(self) -> None:
        self.unattended = True
        self._bench.window.close()

    def _offer_to_continue(self) -> bool:
        path = next(iter(abandoned_checkpoints()), None)
        if path is None:
            return False
        when = datetime.fromtimestamp(path.stat().st_mtime)
        question = f"A measurement was cut short. Its sums were kept on {when:%Y-%m-%d at %H:%M}."
        answer = prompts.ask(self._bench.window, question, ("Continue it", "Discard it", "Ask next time"))
        if answer == "Continue it":
            self._bench.tasks.run(
                "Opening…",
                lambda _: with_full_loaded(load_checkpoint(path)),
                lambda stored: self._continue(stored, path),
            )
        elif answer == "Discard it":
            discard_checkpoint(path)
        return answer == "Continue it"

    def _continue(self, stored: StoredSums, path: Path) -> None:
        """A real camera waits for the operator, whose Reconnect brings its settings back."""
        bench, camera = self._bench, stored.origin.camera
        self.checkpointer.adopt(path, stored.full() if stored.full else None)

        def resumed() -> None:
            if not bench.session.status.interrupted:
                return
            for name, driver in drivers().items():
                if driver.harmless and driver.label == camera.get("name"):
                    bench.connect_camera(name)
                    return
            log.warning("the sums are back: choose the camera and press Reconnect to go on")

        self._opening.resume(stored, saved=False, crashed=True, then=resumed)
