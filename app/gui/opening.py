"""Opening frames and results, and asking what a file leaves open."""

import textwrap
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pairscope.app.batch.analysis import analyze_stacks
from pairscope.app.gui import prompts
from pairscope.app.gui.dialogs.list_dialog import ListDialog
from pairscope.app.gui.dialogs.raw_dialog import RawDialog
from pairscope.app.gui.tasks import Task
from pairscope.app.gui.workbench import Workbench
from pairscope.app.system.log import log, report
from pairscope.app.system.progress import Advance
from pairscope.hardware.settings import CameraSettings
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.printable import printable
from pairscope.processing.results.result import Result
from pairscope.storage.input_names import ranges_lacking, ranges_text
from pairscope.storage.readers.lists.meaning import ListQuestionError
from pairscope.storage.readers.lists.open import LIST_SUFFIXES, MAY_BE_A_LIST, open_list, open_recording
from pairscope.storage.readers.lists.photon_list import PhotonList
from pairscope.storage.readers.lists.sliced import SlicedList
from pairscope.storage.readers.open import FILE_SUFFIXES, open_frames
from pairscope.storage.results.result_file import StoredSums, is_result_file, load_sums
from pairscope.storage.results.scan_file import is_scan_file
from pairscope.storage.selected import PartChoice
from pairscope.storage.stack import AmbiguousInputError, FrameStack, ReadOptions

MOST_RECENT = 10
_PATTERNS = " ".join(f"*{suffix} *{suffix.upper()}" for suffix in (*FILE_SUFFIXES, *LIST_SUFFIXES))
FILTERS = f"Frames, photon lists and results ({_PATTERNS});;All files (*)"
KINDS = ("A photon list", "One frame")

Opened = TypeVar("Opened")


class Opening:
    def __init__(
        self, bench: Workbench, propose: Callable[[CameraSettings], None], open_scan: Callable[[Path], None]
    ) -> None:
        """`propose` fills in the camera's form."""
        self._bench, self._propose, self._open_scan = bench, propose, open_scan

    def browse_file(self) -> None:
        if path := prompts.file_to_open(
            self._bench.window, "Open frames, a photon list or a result", FILTERS, self._last_folder
        ):
            self.open(path)

    def browse_folder(self) -> None:
        if path := prompts.folder(self._bench.window, "Open a run or a folder of frames", self._last_folder):
            self.open(path)

    def open(
        self,
        path: Path,
        options: ReadOptions | None = None,
        part: PartChoice | None = None,
        mask: Path | None = None,
    ) -> None:
        bench = self._bench
        if is_scan_file(path):
            self._open_scan(path)
        elif bench.session.recording:
            log.warning("stop the recording first; a second window can follow it meanwhile")
        elif not bench.may_clear():
            return
        elif is_result_file(path):
            bench.tasks.run(
                f"Opening {path.name}…",
                lambda _: with_full_loaded(load_sums(path)),
                lambda stored: self._show(stored, path),
            )
        elif self._may_disconnect():
            self._open(open_recording, path, options or ReadOptions(), partial(self._tell_kind, part, mask))

    def browse_control_list(self) -> None:
        """It is read with the answers that were given for the replayed list."""
        bench, title = self._bench, "Open the control run: a photon list of steady classical light"
        listed = bench.session.replayed_list
        if listed and (path := prompts.file_to_open(bench.window, title, FILTERS, self._last_folder)):
            self._open(open_list, path, listed.photons.options, self._use_control)

    def _use_control(self, control: PhotonList) -> None:
        for warning in control.warnings:
            log.warning("control run: %s", warning)
        self._bench.tasks.after(self._bench.session.use_control_list(control))

    def _tell_kind(self, part: PartChoice | None, mask: Path | None, opened: FrameStack | PhotonList) -> None:
        path = opened.path or Path()
        if isinstance(opened, PhotonList):
            self._replay(part, mask, SlicedList(opened))
        elif any(warning.endswith(MAY_BE_A_LIST) for warning in opened.warnings) and (
            prompts.ask(self._bench.window, f"What does {printable(path.name)} hold?", KINDS) == KINDS[0]
        ):
            opened.close()
            self._open(open_list, path, opened.options, partial(self._tell_kind, part, mask))
        else:
            self._replay(part, mask, opened)

    def _may_disconnect(self) -> bool:
        """A stray drop on the window must not let a cold sensor warm up."""
        source = self._bench.session.source
        if source is None or source.temperature is None:
            return True
        question = f"A replay disconnects {source.capabilities.name}. A second window would not."
        return prompts.confirm(self._bench.window, question, "Disconnect and replay")

    def resume(
        self,
        stored: StoredSums,
        *,
        saved: bool,
        crashed: bool = False,
        then: Callable[[], object] | None = None,
    ) -> None:
        """Show sums. If they came from the connected camera, its form gets their settings."""

        def resumed(_: None) -> None:
            source, camera = self._bench.session.source, stored.origin.camera
            if (
                source
                and camera.get("name") == source.capabilities.name
                and "roi" in camera.get("settings", {})
            ):
                self._propose(CameraSettings.from_dict(camera["settings"]))
            if then:
                then()

        self._bench.tasks.after(self._bench.session.resume(stored, saved=saved, crashed=crashed), resumed)

    def add_to_result(self) -> None:
        bench = self._bench

        def add(stack: FrameStack) -> None:
            def work(task: Task) -> StoredSums:
                with stack:
                    bench.session.pause().result()
                    with bench.session.held_result() as so_far:
                        # A copy, so that cancelling leaves the window's own as it was.
                        earlier = _stored(so_far, so_far.full and so_far.full.copy())
                    earlier.sums.seal()
                    # With none lacking, the analysis refuses the file and says why.
                    lacking = ranges_lacking(earlier.origin.inputs, stack)
                    for frames in lacking or [(0, len(stack))]:
                        part = PartChoice(frame_range=frames)
                        result = analyze_stacks(
                            [stack], {}, earlier=earlier, progress=task.progress, part=part
                        )
                        earlier = _stored(result, result.full)
                    log.info("added %s of %s", ranges_text(lacking), stack.path.name)
                return earlier

            bench.tasks.run(
                f"Adding {stack.path.name}…", work, lambda stored: self.resume(stored, saved=False)
            )

        if path := prompts.file_to_open(
            bench.window, "Add a file, or a run's run.json", FILTERS, self._last_folder
        ):
            self._open(lambda path, options, _: open_frames(path, options), path, ReadOptions(), add)

    @property
    def _last_folder(self) -> str:
        recent = self._bench.preferences.recent
        return str(Path(recent[0]).parent) if recent else self._bench.preferences.record_folder

    def _open(
        self,
        opener: Callable[[Path, ReadOptions, Advance], Opened],
        path: Path,
        options: ReadOptions,
        then: Callable[[Opened], None],
    ) -> None:
        def failed(error: BaseException) -> None:
            if not isinstance(error, AmbiguousInputError):
                report(error)
            elif answered := self._ask(error, path, options):
                self._open(opener, path, answered, then)

        self._bench.tasks.run(
            f"Opening {path.name}…", lambda task: opener(path, options, task.progress), then, failed
        )

    def _ask(self, question: AmbiguousInputError, path: Path, options: ReadOptions) -> ReadOptions | None:
        if not question.choices:
            dialog = (
                ListDialog(self._bench, question, options)
                if isinstance(question, ListQuestionError)
                else RawDialog(self._bench, path, options)
            )
            answered = dialog.options() if dialog.exec() else None
            dialog.deleteLater()
            return answered
        problem = str(question).partition("; choose with --")[0].removeprefix(printable(f"{path}: "))
        text = textwrap.fill(f"{path.name}: {problem}. Which {question.option.replace('_', ' ')}?", 80)
        choice = prompts.choose(self._bench.window, text, list(question.choices))
        answer: dict[str, Any] = {question.option: question.choices.get(choice or "")}
        return None if choice is None else replace(options, **answer)

    def _replay(self, part: PartChoice | None, mask: Path | None, stack: FrameStack) -> None:
        bench = self._bench
        bench.remember_analysis()
        self._remember(stack.path)
        # A run that was recorded without the band may still show its pair image.
        band = {"band": True} if bench.preferences.band and not stack.header.analysis.get("band") else {}
        replaying = bench.session.replay(stack, part, **band, **({"mask": mask} if mask else {}))
        bench.tasks.after(replaying, lambda _: bench.tasks.after(bench.session.start()))

    def _show(self, stored: StoredSums, path: Path) -> None:
        self._remember(path)
        self.resume(stored, saved=True, then=lambda: log.info("opened %s", path.name))

    def _remember(self, path: Path) -> None:
        preferences, name = self._bench.preferences, str(path.resolve())
        preferences.recent = [name, *(other for other in preferences.recent if other != name)][:MOST_RECENT]


def _stored(result: Result, full: FullGamma | None) -> StoredSums:
    return StoredSums(result.sums, result.origin, result.calibration, (lambda: full) if full else None)


def with_full_loaded(stored: StoredSums) -> StoredSums:
    """For a task, so that the camera's thread does not wait for it."""
    try:
        full = stored.full() if stored.full else None
    except InputError as error:
        log.warning("the result is shown without its full Γ: %s", error)
        full = None
    return stored._replace(full=(lambda: full) if full else None)
