"""All the accumulators of one measurement. Live, replay and batch analysis share this."""

import copy
from collections.abc import Collection, Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from pairscope.processing.accumulators.arrivals import Arrivals
from pairscope.processing.accumulators.band import Band
from pairscope.processing.accumulators.band_place import BandPlace
from pairscope.processing.accumulators.base import Accumulator, Correlator
from pairscope.processing.accumulators.ceiling import Ceiling
from pairscope.processing.accumulators.direct import DirectImage
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.grey_cells import GreyCells
from pairscope.processing.accumulators.histogram import GreyHistogram
from pairscope.processing.accumulators.projections import Projections
from pairscope.processing.accumulators.slices import AllRowsSlice, Slice
from pairscope.processing.accumulators.temporal import RUN_FRAMES, TemporalCorrelation
from pairscope.processing.common import sizes
from pairscope.processing.common.arrays import Floats, Frames, Integers, Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.values import binary_frames, check_range
from pairscope.processing.detector.bad_frames import REMEMBERED_FRAMES, FrameJudge
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.control_run import ControlRun
from pairscope.processing.detector.rejections import Fault, Rejections
from pairscope.processing.frames.defect_filter import DefectFilter
from pairscope.processing.frames.estimators import ESTIMATORS, State, Successive
from pairscope.processing.frames.first_frames import with_mask
from pairscope.processing.frames.modes import Mode
from pairscope.processing.frames.selection import Selection
from pairscope.processing.frames.settings import DEFAULT_PIXEL_SIZE_UM, AnalysisSettings

ACCUMULATORS = ("direct", "slice", "all_rows", "projections")


class Screened(NamedTuple):
    """The values of the good frames that no cosmic ray struck. Hot pixels are still in them."""

    values: Frames
    numbers: Integers


def invalidated(old: AnalysisSettings, new: AnalysisSettings, shape: Shape) -> tuple[str, ...]:
    """Those of `ACCUMULATORS` whose sums no longer hold after a change of settings."""
    old, new = old.for_shape(shape), new.for_shape(shape)
    assert old.rows
    assert new.rows
    if (old.mode, old.screen, old.counted_from, old.mask) != (
        new.mode,
        new.screen,
        new.counted_from,
        new.mask,
    ):
        return ACCUMULATORS
    if old.estimator != new.estimator:
        return ACCUMULATORS[1:]
    same_pairs = (old.plane, old.geometry.across(old.rows)) == (new.plane, new.geometry.across(new.rows))
    return (() if old.rows == new.rows else ("slice",)) + (() if same_pairs else ("all_rows",))


class Sums:
    """Not thread-safe: one thread adds, and others read a `copy`."""

    direct: DirectImage
    slice: Slice
    all_rows: AllRowsSlice
    projections: Projections
    lasting: TemporalCorrelation
    ceiling: Ceiling
    histogram: GreyHistogram
    cells: GreyCells
    darks_after: Calibration | None
    """Taken after the last of these frames, to check the gain. More frames drop them."""
    band: Band | None = None
    arrivals: Arrivals | None = None
    """Only the sums of a photon list have them."""

    def __init__(
        self,
        shape: Shape,
        settings: AnalysisSettings,
        screen: DefectFilter | None = None,
        aim: ExpectedPeak | None = None,
        place: BandPlace | None = None,
    ) -> None:
        self.shape = shape
        self.settings = settings.for_shape(shape)
        self.screen = screen or with_mask(DefectFilter.open(shape), settings)
        self.aim = aim or ExpectedPeak.middle(shape)
        self.selection: Selection | None = None
        """The part of the input's frames that these are, if they are not the whole."""
        self.calibration: Calibration | None = None
        """For reading the sums. It changes nothing that is summed, and is not part of their state."""
        self.rejected = Rejections()
        """The bad frames, and those that a cosmic ray struck."""
        self.grey = False
        """Whether the sensor gave anything but 0 and 1."""
        self._renew(ACCUMULATORS)
        place = place or BandPlace.of(settings, self.aim, shape)
        self.band = place and Band(settings.estimator, shape, place, settings.routines)

    @property
    def frames(self) -> int:
        """Those that were added and not rejected."""
        return self.direct.count

    @property
    def mode(self) -> Mode:
        if self.arrivals:
            return self.arrivals.mode(self.calibration)
        return self.settings.mode_for(self.grey, self.calibration, self.screen)

    @property
    def read_dtype(self) -> type[np.floating[Any]]:
        """Of a result's images. Projections are read in single precision at every size."""
        return sizes.read_dtype(self.shape)

    @property
    def band_place(self) -> BandPlace | None:
        return self.band.place if self.band else None

    @property
    def pitch_um(self) -> float:
        """Of a pixel, or what is assumed for it."""
        binning = self.selection.region.binning if self.selection else 1
        return self.settings.pixel_size_um or DEFAULT_PIXEL_SIZE_UM * binning

    def empty_like(self) -> Self:
        """For other frames of the same measurement, to be merged with these."""
        empty = type(self)(self.shape, self.settings, self.screen, self.aim, self.band_place)
        empty.projections.sample_stride = self.projections.sample_stride
        return empty

    def use(self, calibration: Calibration | None) -> None:
        self.calibration = calibration if calibration and calibration.shape == self.shape else None

    @property
    def followed_frames(self) -> int:
        """How many of the frames before a stretch `follow` needs: those to pair with, and to judge these."""
        return REMEMBERED_FRAMES + max(ESTIMATORS[self.settings.estimator].reach, RUN_FRAMES - 1)

    def control_run(self) -> ControlRun | None:
        """The calibration's, if the values are the sensor's own, as those of a control run are."""
        own_values = not (self.grey and (len(self.screen.table) or self.mode.counts))
        return self.calibration.control if self.calibration and own_values else None

    def mean(self) -> Floats:
        """The direct image."""
        return self.direct.read()

    @property
    def rows(self) -> tuple[int, int]:
        assert self.settings.rows
        return self.settings.rows

    def add(
        self,
        frames: Frames,
        numbers: Integers,
        *,
        brightest: Frames | None = None,
        only: Collection[str] | None = None,
        helper: Executor | None = None,
    ) -> Screened:
        """Add [frames, rows, columns]. Frames are paired only where their numbers differ by 1.

        Frames that were binned by adding come with the `brightest` pixel of each bin, which shows saturation.
        `only` names the correlators to add to, for sums that are dropped soon. A `helper` shares the work.
        """
        if frames.shape[1:] != self.shape:
            raise InputError(f"frames of shape {frames.shape[1:]} cannot join a measurement of {self.shape}")
        screened, faults = self._screened(frames, numbers, self._judge, self.screen)
        (values, kept), grey, whole = screened, ~binary_frames(frames), frames
        if faults.any():
            self.rejected += Rejections.of(numbers, faults)
            grey, whole = grey & (faults == Fault.NONE), frames[faults == Fault.NONE]
        self.grey, self.darks_after = self.grey or bool(grey.any()), None
        if grey.any():
            chosen, hot = np.s_[:] if grey.all() else grey, self.screen.hot_pixels
            self.histogram.add(frames[chosen], numbers[chosen], hot)
            self.ceiling.add((frames if brightest is None else brightest)[chosen], numbers[chosen], hot)
        step = sizes.step_length(self.shape)
        for start in range(0, len(values), step):
            part = np.s_[start : start + step]
            self._add_values(whole[part], values[part], kept[part], only, helper)
        return screened

    def follow(self, frames: Frames, numbers: Integers) -> Screened:
        """Go on from frames that are summed elsewhere: they are paired with the next ones added here."""
        screened, faults = self._screened(frames, numbers, self._judge, self.screen)
        if len(screened.numbers):
            masked = screened.values * ~self.screen.hot_pixels
            for correlator in self._correlators():
                correlator.follow(masked, screened.numbers)
            self.cells.follow(frames[faults == Fault.NONE], screened.numbers, self.screen)
        return screened

    def adopt(self, screen: DefectFilter, frames: Frames, numbers: Integers) -> bool:
        """Take another screen, but only if it would have made these very sums of the frames."""
        summing = (
            each for each in (self.direct, self.cells, *self._correlators()) if each is not self.lasting
        )
        if any(each.frames != len(frames) for each in summing) or not screen.gives_the_values_of(self.screen):
            return False
        if frames.max(initial=0, where=~screen.hot_pixels) > screen.ray_level:
            return False
        if self._screened(frames, numbers, FrameJudge(), screen)[1].any():
            return False
        self.screen = screen
        return True

    def screened(self, frames: Frames, numbers: Integers) -> Screened:
        """What `add` gives for a recording that begins with these frames."""
        return self._screened(frames, numbers, FrameJudge(), self.screen)[0]

    def _screened(
        self, frames: Frames, numbers: Integers, judge: FrameJudge, screen: DefectFilter
    ) -> tuple[Screened, Integers]:
        """And each frame's `Fault`."""
        check_range(frames, numbers)
        faults = judge.faults(frames, numbers, screen.first, screen.hot_pixels, self.settings.screen)
        good = np.flatnonzero(faults == Fault.NONE)
        values = self.settings.mode_for(screen=screen).values(frames[good] if faults.any() else frames)
        if (struck := screen.struck(values)).any():
            faults[good[struck]], values = Fault.COSMIC_RAY, values[~struck]
        return Screened(values, numbers[faults == Fault.NONE]), faults

    def _add_values(
        self,
        frames: Frames,
        values: Frames,
        numbers: Integers,
        only: Collection[str] | None,
        helper: Executor | None,
    ) -> None:
        self.direct.add(values, numbers)
        if self.screen.hot_pixels.any():
            values = values * ~self.screen.hot_pixels
        correlators = self._correlators() if only is None else tuple(getattr(self, name) for name in only)
        jobs = {each: partial(each.add, values, numbers) for each in correlators}
        if only is None:
            jobs[self.cells] = partial(self.cells.add, frames, numbers, self.screen)
        given = [each for each in jobs if helper and each is not self.projections]
        pending = [helper.submit(jobs.pop(each)) for each in given] if helper else []
        try:
            for job in jobs.values():
                job()
        finally:
            for work in pending:
                work.result()

    def _correlators(self) -> tuple[Correlator | TemporalCorrelation, ...]:
        """While the projections only sample, the slices and the band too are left to the full Γ."""
        sampling = self.projections.sample_stride is not None
        others = (self.slice, self.all_rows, *([self.band] if self.band else []))
        return (self.projections, self.lasting, *(() if sampling else others))

    def merge(self, other: Self) -> None:
        """Take in the sums of other frames, in any order. `other` stays as it is."""
        same_table = np.array_equal(self.screen.table, other.screen.table)
        if (
            other.shape != self.shape
            or not same_table
            or bool(self.arrivals) != bool(other.arrivals)
            or self.band_place != other.band_place
            or invalidated(self.settings, other.settings, self.shape)
        ):
            raise InputError("sums made with different settings or frame shapes cannot be merged")
        for name, accumulator in self._accumulators().items():
            accumulator.merge(getattr(other, name))
        self.rejected += other.rejected
        self.grey, self.darks_after = self.grey or other.grey, None

    def pool(self, other: Self, sign: int) -> None:
        """Add what it takes to find the peak of other light in the same place, or take that off again."""
        for name in ("direct", "projections", "lasting", "histogram"):
            getattr(self, name).pool(getattr(other, name), sign)
        self.grey = self.grey or other.grey

    def seal(self) -> None:
        """End a recording, so that its last frame is never paired with another recording's."""
        for accumulator in self._accumulators().values():
            accumulator.seal()
        self._judge = FrameJudge()

    def change(self, settings: AnalysisSettings, aim: ExpectedPeak | None = None) -> tuple[str, ...]:
        """Take new settings, clear the accumulators that they make invalid, and name those."""
        cleared = invalidated(self.settings, settings, self.shape)
        screen = (
            with_mask(DefectFilter.open(self.shape), settings) if cleared == ACCUMULATORS else self.screen
        )
        # A width that was found in one plane says nothing of the other.
        aim = aim or (self.aim if settings.plane == self.settings.plane else ExpectedPeak(self.aim.total))
        last, keep, place = self.band, "projections" not in cleared, BandPlace.of(settings, aim, self.shape)
        if not (keep and place == BandPlace.of(self.settings, self.aim, self.shape)):
            self.band = place and Band(settings.estimator, self.shape, place, settings.routines)
        self.settings, self.screen, self.aim = settings.for_shape(self.shape), screen, aim
        self._renew(cleared)
        for accumulator in (self.all_rows, self.projections, self.lasting, self.band):
            if accumulator:
                accumulator.kernels = settings.routines
        if cleared == ACCUMULATORS:
            self.rejected = Rejections()
        return cleared + ("band",) * bool(keep and last and self.band and self.band is not last)

    def move(
        self, rows: tuple[int, int], aim: ExpectedPeak, history: Iterable[tuple[Frames, Integers]]
    ) -> tuple[str, ...]:
        """To other rows and another aim. Names what that clears, and sums it again from `history`.

        That is every block that was added so far, or nothing.
        """
        self.projections.aim_at(aim)
        cleared = self.change(replace(self.settings, rows=rows), aim)
        for frames, numbers in history if cleared else ():
            kept = ~self.rejected.hold(numbers)
            values = (
                self.settings.values_of(frames[kept], numbers[kept], self.screen) * ~self.screen.hot_pixels
            )
            for name in cleared if kept.any() else ():
                getattr(self, name).add(values, numbers[kept])
        return cleared

    def copy(self) -> Self:
        return copy.deepcopy(self, {id(self.projections): self.projections.copy()})

    def glimpse(self) -> Self:
        """A copy to look at, of which only the projections and the direct image stand still.

        The thread's next glimpse overwrites it.
        """
        shared = [each for each in (self.slice, self.all_rows, self.band, self.lasting) if each]
        given = {id(self.projections): self.projections.glimpse()}
        return copy.deepcopy(self, given | {id(each): copy.copy(each) for each in shared})

    def release(self) -> None:
        """Free the large totals, once a copy has been read out."""
        for accumulator in (self.projections, self.lasting, self.slice, self.all_rows, self.band, self.cells):
            if accumulator:
                accumulator.release()

    def state(self, around: ExpectedPeak | None = None) -> State:
        """What `restored` needs, beside the settings. Restored sums are sealed.

        With an aim, the folds are kept only around it.
        """
        compact = {"projections": self.projections.compacted(around)} if around else {}
        return {
            **{name: accumulator.state() for name, accumulator in (self._accumulators() | compact).items()},
            **({"selection": self.selection.to_array()} if self.selection else {}),
            "aim": self.aim.to_array(),
            "screen": dict(vars(self.screen)),
            "rejected": self.rejected.state(),
            "grey": np.array(self.grey),
        }

    @classmethod
    def restored(cls, settings: AnalysisSettings, state: State) -> Self:
        screen = DefectFilter(**state["screen"])
        aim = ExpectedPeak.from_array(state["aim"]) if "aim" in state else None
        sums = cls(
            screen.shape, settings, screen, aim, Band.place_in(state["band"]) if "band" in state else None
        )
        sums.selection = Selection.from_array(state["selection"]) if "selection" in state else None
        sums.arrivals = Arrivals.like(state["arrivals"]) if "arrivals" in state else None
        for name, accumulator in sums._accumulators().items():
            # Older results lack some, which then hold no frames.
            if name in state or name in ACCUMULATORS:
                accumulator.restore(state[name])
        sums.rejected, sums.grey = Rejections.restored(state["rejected"]), bool(state["grey"])
        return sums

    def _accumulators(self) -> dict[str, Accumulator]:
        names = ("arrivals", *ACCUMULATORS, "lasting", "ceiling", "histogram", "cells", "band")
        return {name: each for name in names if (each := getattr(self, name))}

    def _renew(self, names: tuple[str, ...]) -> None:
        estimator, kernels = self.settings.estimator, self.settings.routines
        if "direct" in names:
            self.direct, self.ceiling, self.histogram = DirectImage(self.shape), Ceiling(), GreyHistogram()
            self.cells, self.darks_after, self._judge = GreyCells(self.shape), None, FrameJudge()
        if "slice" in names:
            self.slice = Slice(estimator, self.shape, self.rows)
        if "all_rows" in names:
            self.all_rows = AllRowsSlice(estimator, self.shape, self.settings.geometry, self.rows, kernels)
        if "projections" in names:
            self.projections, self.lasting = (
                Projections(estimator, self.shape, self.aim, kernels),
                TemporalCorrelation(self.shape, slow=ESTIMATORS[estimator] is Successive, kernels=kernels),
            )
