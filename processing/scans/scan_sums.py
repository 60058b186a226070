"""The sums of each step of a scan. Live and batch scans share this."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Frames, Integers, Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.rejections import Rejections
from pairscope.processing.frames.selection import Selection
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.result import Origin
from pairscope.processing.scans.common_peak import CommonPeak, common_peak
from pairscope.processing.scans.labels import NO_STEP, label_text, places_of_steps, values_of
from pairscope.processing.scans.numbering import Numbered, StepNumbering
from pairscope.processing.scans.opening import ScanBasis, ScanOpening
from pairscope.processing.scans.reading import StepReading, read_step
from pairscope.processing.scans.room import ScanRoom
from pairscope.processing.scans.scan import Scan
from pairscope.processing.scans.shelf import Shelf
from pairscope.processing.scans.step_queue import StepBlock, StepQueue, by_step


@dataclass(eq=False)
class _Step:
    waiting: StepQueue
    shelved: bool = False
    reading: StepReading | None = None
    """If it has one, the pooled sums hold its sums. Otherwise they hold none of its frames."""


class ScanSums:
    """For one thread, apart from `finish`. The numbers depend neither on blocks nor on when it is read.

    Each step has ordinary `Sums`. Those of the steps used last are in memory, and the others on a shelf.
    """

    def __init__(
        self,
        shape: Shape,
        settings: AnalysisSettings,
        calibration: Calibration | None = None,
        *,
        selection: Selection | None = None,
        basis: ScanBasis | None = None,
        revisited: bool = True,
    ) -> None:
        """Without a `basis` it is learnt from the first frames. Steps not `revisited` end in `finish`."""
        settings.for_shape(shape)
        self.shape, self.settings, self.calibration, self.selection = shape, settings, calibration, selection
        self._numbering, self.room = StepNumbering(), ScanRoom(shape, settings)
        self.basis: ScanBasis | None = None
        self.better_aim: ExpectedPeak | None = None
        """Set by `read`, if the first frames put the band or the folds where the peak is not."""
        self.frames_of_no_step = 0
        self._indices: dict[str, int] = {}
        self._order: dict[int, int] = {}
        """Of the steps' first frames."""
        self._made, self._checked, self._revisited = 0, 0, revisited
        self._opening: ScanOpening | None = ScanOpening(shape, settings, calibration)
        self._steps: dict[int, _Step] = {}
        self._in_memory: dict[int, Sums] = {}
        self._shelf, self._lock = Shelf(), threading.Lock()
        if basis:
            self._begin(basis)

    def check_fits(self, steps: int) -> None:
        if steps > self._checked:
            self.room.check(steps, self._revisited)
            self._checked = steps

    def step_of(self, label: object) -> int:
        """Its index, which is made if the label is new. One too many raises, and spoils nothing."""
        if (text := label_text(label)) is None:
            return NO_STEP
        if text not in self._indices:
            self.check_fits(len(self._indices) + 1)
            self._indices[text], self._made = self._made, self._made + 1
        return self._indices[text]

    def rename(self, label: object, new: object) -> None:
        step, text = self._known(label), label_text(new)
        if text is None or self._indices.get(text, step) != step:
            raise InputError(f"a step needs a label of its own, which {text or ''!r} is not")
        self._indices = {text if own == step else old: own for old, own in self._indices.items()}

    def drop(self, label: object) -> None:
        """What its frames have taught as the scan's first ones stays."""
        if (step := self._known(label)) in self._steps:
            self._taken(step)
            del self._steps[step]
        self._indices = {text: own for text, own in self._indices.items() if own != step}

    def add(
        self, frames: Frames, numbers: Integers, steps: Integers, brightest: Frames | None = None
    ) -> None:
        """With the camera's numbers, and for each frame an index from `step_of`."""
        if frames.shape[1:] != self.shape:
            raise InputError(f"frames of shape {frames.shape[1:]} cannot join a scan of {self.shape}")
        own = self.numbered(numbers, steps)
        if not (kept := steps != NO_STEP).all():
            frames, own, steps = frames[kept], own[kept], steps[kept]
            brightest = None if brightest is None else brightest[kept]
        if self._opening is None:
            self._add_blocks(by_step(frames, own, steps, brightest))
        elif len(frames) and (basis := self._opening.take(frames, own, steps.copy(), brightest)):
            self._begin(basis)
        for step, state in self._steps.items():
            if self._revisited and state.waiting and self._numbering.has_left(step):
                self._fetched(step, ended=True)

    def numbered(self, numbers: Integers, steps: Integers) -> Numbered:
        """In place of `add`, for frames that `finish` is to take with the numbers that this gives."""
        self.frames_of_no_step += int(np.count_nonzero(steps == NO_STEP))
        for step, _ in places_of_steps(steps):
            self._order.setdefault(step, len(self._order))
        return self._numbering.take(numbers, steps)

    def end_recording(self) -> None:
        """The next frames are those of another, whose numbers may begin again."""
        self._numbering.end_recording()

    def end_opening(self) -> None:
        """Learn from the frames so far, since there will be no more."""
        if self._opening and self._opening.held:
            self._begin(self._opening.basis())

    def finish(self, step: int, blocks: Iterable[StepBlock], origin: Origin) -> None:
        """Add a step's last frames, read it and free its sums. Each of several threads may take a step."""
        with self._lock:
            sums, waiting = self._taken(step), self._state(step).waiting
        for block in blocks:
            waiting.put(block)
            waiting.empty_into(sums, ended=False)
        waiting.empty_into(sums, ended=True)
        self._read(step, sums, origin)

    def read(self, origin: Origin | None = None) -> Scan:
        """Only the steps that have new frames are fitted again."""
        origin = origin or Origin()
        if self._opening and self._opening.held:
            return self._provisional(self._opening).read(origin)
        for step in [step for step, state in self._steps.items() if state.waiting or not state.reading]:
            self._read(step, self._fetched(step, ended=True), origin)
        labels = {step: label for label, step in self._indices.items()}
        found = {step: state.reading for step, state in self._steps.items() if state.reading}
        readings = {step: found[step] for step in self._order if step in found}
        common = common_peak(self._pooled, readings.values(), self.calibration) if readings else CommonPeak()
        steps = []
        for (step, reading), value in zip(
            readings.items(), values_of([labels[step] for step in readings]), strict=True
        ):
            compared = reading.compared(self._shelf.get(("evidence", step)), common.found)
            steps.append(replace(compared, label=labels[step], value=value))
        self.better_aim = common.better_aim
        return Scan(
            tuple(steps),
            (self.basis.settings if self.basis else self.settings).for_shape(self.shape),
            self.shape,
            origin,
            self.selection,
            common.summary(),
            self.frames_of_no_step,
            tuple(common.notes),
        )

    def _known(self, label: object) -> int:
        if (text := label_text(label)) is None or text not in self._indices:
            raise InputError(f"the scan has no step {text!r}")
        return self._indices[text]

    def _begin(self, basis: ScanBasis) -> None:
        opening, self._opening, self.basis = self._opening, None, basis
        self.room = ScanRoom(self.shape, basis.settings, basis.aim)
        self._pooled = basis.new_sums()
        self._shelf.share([*vars(basis.screen).values(), basis.settings.routines, self.calibration])
        self._add_blocks(opening.blocks() if opening else ())

    def _provisional(self, opening: ScanOpening) -> "ScanSums":
        """As if the scan ended here."""
        ended = ScanSums(
            self.shape, self.settings, self.calibration, selection=self.selection, basis=opening.basis()
        )
        ended._indices, ended._order = self._indices, self._order
        ended.frames_of_no_step = self.frames_of_no_step
        ended._add_blocks(opening.blocks())
        return ended

    def _add_blocks(self, blocks: Iterable[StepBlock]) -> None:
        known = set(self._indices.values())
        for block in (block for block in blocks if block.step in known):
            waiting = self._state(block.step).waiting
            waiting.put(block)
            at_hand = block.step in self._in_memory or len(self._in_memory) < self._capacity
            if waiting.ready >= (1 if at_hand else self.room.waiting_frames):
                self._fetched(block.step, ended=False)
            waiting.keep()

    def _state(self, step: int) -> _Step:
        assert self.basis
        return self._steps.setdefault(step, _Step(StepQueue(0 if step == self.basis.opening_step else None)))

    @property
    def _capacity(self) -> int:
        return self.room.in_memory(max(self._checked, len(self._indices)))

    def _fetched(self, step: int, ended: bool) -> Sums:
        """In memory, as the one used last, with the frames that waited added."""
        while len(self._in_memory) + (step not in self._in_memory) > self._capacity:
            oldest = next(other for other in self._in_memory if other != step)
            self._shelf.put(("sums", oldest), self._in_memory[oldest])
            self._steps[oldest].shelved = True
            del self._in_memory[oldest]
        self._in_memory[step] = self._taken(step)
        self._steps[step].waiting.empty_into(self._in_memory[step], ended)
        return self._in_memory[step]

    def _taken(self, step: int) -> Sums:
        """Out of the memory, the shelf and the pooled sums."""
        assert self.basis
        state = self._state(step)
        sums = self._in_memory.pop(step, None) or (
            self._shelf.get(("sums", step)) if state.shelved else self.basis.new_sums()
        )
        if state.reading:
            self._pooled.pool(sums, -1)
        state.reading = None
        return sums

    def _read(self, step: int, sums: Sums, origin: Origin) -> None:
        # The step's own numbers would not tell the user where its bad frames are.
        sums.selection, sums.rejected = self.selection, Rejections(counts=sums.rejected.counts)
        reading, evidence = read_step(sums, origin, self.calibration)
        self._shelf.put(("evidence", step), evidence)
        with self._lock:
            self._pooled.pool(sums, 1)
            self._steps[step].reading = reading
