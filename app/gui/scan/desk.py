"""The scan that the window holds: taking its points, and keeping them from being lost."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from pairscope.app.control.live_scan import LiveScan
from pairscope.app.gui import prompts
from pairscope.app.gui.tasks import Task
from pairscope.app.gui.workbench import Workbench
from pairscope.app.system.log import log, reported
from pairscope.processing.common.errors import InputError
from pairscope.processing.scans.scan import Scan
from pairscope.storage.home import home
from pairscope.storage.results.export_scan import export_scan
from pairscope.storage.results.scan_file import load_scan, save_scan

DRAFTS = "unsaved_scans"
PHASE_TABLES = ("phase_image", "phase_error", "visibility", "steps")


@dataclass(eq=False)
class _Held:
    live: LiveScan | None = None
    scan: Scan | None = None
    draft: Path | None = None
    """Where its points lie until they are saved. None for a file's, or a script's."""
    read_at: int = 0
    saved_at: int = 0

    @property
    def changes(self) -> int:
        return self.live.changes if self.live else int(self.scan is not None)

    @property
    def has_points(self) -> bool:
        return bool((self.live and self.changes != self.read_at) or (self.scan and self.scan.steps))

    @property
    def unsaved(self) -> bool:
        return bool(self.draft and self.has_points and self.changes != self.saved_at)

    def newest(self) -> Scan:
        scan = self.live.read() if self.live else self.scan
        assert scan
        return scan


class ScanDesk:
    """For the window's thread."""

    def __init__(self, bench: Workbench) -> None:
        self._bench, self._held = bench, _Held()
        self.wants_phase = False
        self.on_arrival: Callable[[bool], object] = lambda phase: None
        """Called when a file or a script brings a scan."""
        self._taking: Task | None = None
        self._reading: Task | None = None
        self._given_up = False
        self._folder: Path | None = None
        if drafts := sorted((home() / DRAFTS).glob("*.h5")):
            log.warning("the points of a scan were never saved; File ▸ Open shows them: %s", drafts[-1])

    @property
    def scan(self) -> Scan | None:
        return self._held.scan

    @property
    def live(self) -> LiveScan | None:
        return self._held.live

    @property
    def unsaved(self) -> bool:
        return self._held.unsaved

    @property
    def is_taking(self) -> bool:
        return self._taking in self._bench.tasks.running

    def poll(self, visible: bool) -> None:
        """Read what is new. A script's scan is fitted only for someone who looks."""
        if (theirs := self._bench.session.scan) and theirs is not self.live:
            self._held = _Held(theirs)
            self.on_arrival(theirs.phase)
        held, tasks = self._held, self._bench.tasks
        is_due = held.live and held.changes != held.read_at and (visible or held.draft)
        if not is_due or self._reading in tasks.running:
            return

        def work(_: Task) -> None:
            changes = held.changes
            try:
                held.scan = held.newest()
            finally:
                held.read_at = changes
            if held.draft and held.scan.steps:
                _keep(held.scan, held.draft)

        self._reading = tasks.run("Fitting the scan…", work, lambda _: self._tidy(held))

    def take(self, label: str, frames: int) -> bool:
        """Whether it began. Only the window's own scan can go on, since a file holds no sums."""
        bench, source = self._bench, self._bench.session.source
        if self.is_taking or source is None:
            return False
        if not (source.running or bench.session.continues_with(source.settings) or bench.may_clear()):
            return False
        if not (self.live and self._held.has_points) and not self.clear():
            return False
        held, phase, self._given_up = self._held, self.wants_phase, False
        held.draft = held.draft or home() / DRAFTS / f"{datetime.now():%Y-%m-%d_%H%M%S}_{os.getpid()}.h5"

        def work(task: Task) -> None:
            held.live = held.live or LiveScan(bench.session.taker, phase=phase)
            held.live.take(label, frames, lambda done: task.progress(done, frames))

        self._taking = bench.tasks.run(f"Taking {label}…", work)
        return True

    def stop(self) -> None:
        if self._taking:
            self._taking.cancelled.set()

    def remove(self, label: str) -> None:
        live, window = self.live, self._bench.window
        if live and prompts.confirm(window, f"This removes the point {label} for good.", "Remove it"):
            self._bench.tasks.run(f"Removing {label}…", lambda _: live.drop(label))

    def clear(self, then: Callable[[], object] | None = None) -> bool:
        """False if the operator keeps the points. `then` follows if they save them first."""
        if not self.may_lose(then):
            return False
        self.stop()
        held, self._held, self._given_up = self._held, _Held(), False
        self._tidy(held)
        return True

    def may_lose(self, then: Callable[[], object] | None = None) -> bool:
        question, answer = "The points of the scan are not saved.", "Discard"
        if self.unsaved:
            answer = prompts.ask(self._bench.window, question, ("Save…", "Discard", "Cancel"))
        if answer == "Save…":
            self.save(then)
        self._given_up = self.unsaved and answer == "Discard"
        return answer == "Discard"

    def open(self, path: Path) -> None:
        """The points on show stay until the file has proved readable."""

        def show(scan: Scan) -> None:
            if self.clear(lambda: show(scan)):
                is_draft = path.resolve().parent == (home() / DRAFTS).resolve()
                self._held = _Held(None, scan, path if is_draft else None)
                self.on_arrival(scan.phase is not None)
                log.info("opened %s", path.name)

        if self._bench.session.scan:
            log.warning("the Scan view follows the script; a second window can open %s", path.name)
        else:
            self._bench.tasks.run(f"Opening {path.name}…", lambda _: load_scan(path), show)

    def browse(self) -> None:
        window, folder = self._bench.window, str(self._folder or self._bench.preferences.record_folder)
        if path := prompts.file_to_open(window, "Open a scan", "Scans (*.h5);;All files (*)", folder):
            self.open(path)

    def save(self, then: Callable[[], object] | None = None) -> None:
        held = self._held

        def work(path: Path) -> None:
            changes = held.changes
            save_scan(self._as_wanted(held.newest()), path, overwrite=True)
            held.saved_at = changes
            if held.draft and held.draft.resolve() == path.resolve():
                held.draft = None

        if path := self._ask_where("Save the scan", (".h5",)):
            self._write(path, work, then)

    def export(self) -> None:
        held, view = self._held, None
        if not (path := self._ask_where("Export the scan", (".csv", ".png", ".svg", ".pdf"))):
            return
        has_choice = self.wants_phase and path.suffix.lower() == ".csv"
        if has_choice and not (view := prompts.choose(self._bench.window, "Which numbers?", PHASE_TABLES)):
            return
        self._write(path, lambda to: export_scan(self._as_wanted(held.newest()), to, view, overwrite=True))

    def end(self) -> None:
        """Once the tasks have ended. Points that nobody was asked about wait for the next start."""
        held = self._held
        if held.draft and held.unsaved and not self._given_up:
            with reported():
                _keep(held.newest(), held.draft)
        else:
            self._held = _Held()
            self._tidy(held)

    def _as_wanted(self, scan: Scan) -> Scan:
        with suppress(InputError):
            return scan.with_phase() if self.wants_phase and not scan.phase else scan
        return scan

    def _ask_where(self, title: str, suffixes: tuple[str, ...]) -> Path | None:
        folder = self._folder or Path(self._bench.preferences.record_folder or Path.home())
        return prompts.file_to_save(self._bench.window, title, folder / "scan", suffixes)

    def _write(
        self, path: Path, write: Callable[[Path], None], then: Callable[[], object] | None = None
    ) -> None:
        held, self._folder = self._held, path.parent

        def done(_: None) -> None:
            log.info("saved %s", path)
            self._tidy(held)
            if then:
                then()

        self._bench.tasks.run(f"Saving {path.name}…", lambda _: write(path), done)

    def _tidy(self, held: _Held) -> None:
        if held.draft and not (held is self._held and held.unsaved):
            with suppress(OSError):
                held.draft.unlink()


def _keep(scan: Scan, draft: Path) -> None:
    draft.parent.mkdir(parents=True, exist_ok=True)
    save_scan(scan, draft, overwrite=True)
