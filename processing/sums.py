"""All the accumulators of one measurement. Live, replay and batch analysis share this."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from pairscope.processing.accumulators.base import Accumulator, Correlator
from pairscope.processing.accumulators.ceiling import Ceiling
from pairscope.processing.accumulators.direct import DirectImage
from pairscope.processing.accumulators.estimators import ESTIMATORS, State, Successive
from pairscope.processing.accumulators.lasting import RUN_FRAMES, Lasting
from pairscope.processing.accumulators.projections import Projections
from pairscope.processing.accumulators.slices import AllRowsSlice, Slice
from pairscope.processing.arrays import Floats, Frames, Integers, Shape
from pairscope.processing.calibration import Calibration
from pairscope.processing.control_run import ControlRun
from pairscope.processing.errors import InputError
from pairscope.processing.modes import Mode
from pairscope.processing.screen import Screen, pilot_length
from pairscope.processing.settings import AnalysisSettings
from pairscope.processing.values import check_range, is_binary

ACCUMULATORS = ("direct", "slice", "all_rows", "projections")

STEP_PIXELS = 32 * 128 * 128
"""Long blocks are added in steps that stay in the processor's cache."""


class Screened(NamedTuple):
    """The values of the frames that no cosmic ray struck. Hot pixels are still in them."""

    values: Frames
    numbers: Integers


def invalidated(old: AnalysisSettings, new: AnalysisSettings, shape: Shape) -> tuple[str, ...]:
    """Those of `ACCUMULATORS` whose sums no longer hold after a change of settings."""
    old, new = old.for_shape(shape), new.for_shape(shape)
    assert old.rows
    assert new.rows
    if (old.mode, old.screen, old.counted_from) != (new.mode, new.screen, new.counted_from):
        return ACCUMULATORS
    if old.estimator != new.estimator:
        return ACCUMULATORS[1:]
    same_pairs = (old.plane, old.geometry.across(old.rows)) == (new.plane, new.geometry.across(new.rows))
    return (() if old.rows == new.rows else ("slice",)) + (() if same_pairs else ("all_rows",))


def learn_screen(
    first_frames: Frames, settings: AnalysisSettings, calibration: Calibration | None = None
) -> Screen:
    """The screen of a measurement that begins with these frames."""
    shape = first_frames.shape[1], first_frames.shape[2]
    calibration, pilot = (
        calibration if calibration and calibration.shape == shape else None,
        first_frames[: pilot_length(shape)],
    )
    check_range(pilot, np.arange(len(pilot)))
    mode = settings.mode_for(calibration=calibration)
    table = mode.learn(pilot)
    # Before its table, which would hide how hot a pixel is.
    screen = Screen.learn(mode.values(pilot)) if settings.screen else Screen.open(shape)
    if calibration and settings.screen:
        screen = screen.with_hot_pixels(calibration.hot_pixels)
    # A table's top clips cosmic rays, so no frame need be rejected.
    return replace(Screen.open(shape), hot_pixels=screen.hot_pixels, table=table) if len(table) else screen


class Sums:
    """Not thread-safe: one thread adds, and others read a `copy`."""

    direct: DirectImage
    slice: Slice
    all_rows: AllRowsSlice
    projections: Projections
    lasting: Lasting
    ceiling: Ceiling

    def __init__(self, shape: Shape, settings: AnalysisSettings, screen: Screen | None = None) -> None:
        self.shape = shape
        self.settings = settings.for_shape(shape)
        self.screen = screen or Screen.open(shape)
        self.calibration: Calibration | None = None
        """For reading the sums. It changes nothing that is summed, and is not part of their state."""
        self.rejected: list[int] = []
        """The numbers of the frames that the screen left out."""
        self.grey = False
        """Whether the sensor gave anything but 0 and 1."""
        self._renew(ACCUMULATORS)

    @property
    def frames(self) -> int:
        """Those that were added and not rejected."""
        return self.direct.count

    @property
    def mode(self) -> Mode:
        return self.settings.mode_for(self.grey, self.calibration, self.screen)

    def use(self, calibration: Calibration | None) -> None:
        self.calibration = calibration if calibration and calibration.shape == self.shape else None

    @property
    def followed_frames(self) -> int:
        """How many of the frames before a stretch `follow` needs."""
        return max(ESTIMATORS[self.settings.estimator].reach, RUN_FRAMES - 1)

    def control_run(self) -> ControlRun | None:
        """The calibration's, if the values are the sensor's own, as those of a control run are."""
        own_values = not (self.grey and (len(self.screen.table) or self.mode.counts))
        return self.calibration.control if self.calibration and own_values else None

    def typical_mean(self) -> float:
        return float(np.quantile(self.direct.read(), 0.75))

    def response(self) -> Floats | None:
        """The mode's, for each pixel. Masked pixels get the usual value."""
        response = self.mode.response(self.direct.read())
        return None if response is None else np.where(self.screen.hot_pixels, np.median(response), response)

    @property
    def rows(self) -> tuple[int, int]:
        assert self.settings.rows
        return self.settings.rows

    def add(self, frames: Frames, numbers: Integers) -> Screened:
        """Add [frames, rows, columns]. Frames are paired only where their numbers differ by 1."""
        if frames.shape[1:] != self.shape:
            raise InputError(f"frames of shape {frames.shape[1:]} cannot join a measurement of {self.shape}")
        values = self.settings.values_of(frames, numbers, self.screen)
        self.grey = self.grey or not is_binary(frames)
        struck = self.screen.struck(values)
        if struck.any():
            self.rejected += numbers[struck].tolist()
            values, numbers = values[~struck], numbers[~struck]
        step = int(np.clip(STEP_PIXELS // (self.shape[0] * self.shape[1]), 1, 256))
        for start in range(0, len(values), step):
            self._add_values(values[start : start + step], numbers[start : start + step])
        return Screened(values, numbers)

    def follow(self, frames: Frames, numbers: Integers) -> Screened:
        """Go on from frames that are summed elsewhere: they are paired with the next ones added here."""
        values = self.settings.values_of(frames, numbers, self.screen)
        kept = ~self.screen.struck(values)
        if kept.any():
            masked = values[kept] * ~self.screen.hot_pixels
            for correlator in self._correlators():
                correlator.follow(masked, numbers[kept])
        return Screened(values[kept], numbers[kept])

    def _add_values(self, values: Frames, numbers: Integers) -> None:
        self.direct.add(values, numbers)
        if self.screen.hot_pixels.any():
            values = values * ~self.screen.hot_pixels
        # Counts and tables have a top of their own, which saturation does not move.
        if not (len(self.screen.table) or self.settings.mode_for().counts):
            self.ceiling.add(values, numbers)
        for correlator in self._correlators():
            correlator.add(values, numbers)

    def _correlators(self) -> tuple[Correlator | Lasting, ...]:
        """While the projections only sample, the slices too are left to the full Γ."""
        sampling = self.projections.sample_stride is not None
        return (self.projections, self.lasting, *(() if sampling else (self.slice, self.all_rows)))

    def merge(self, other: Self) -> None:
        """Take in the sums of other frames, in any order. `other` stays as it is."""
        same_table = np.array_equal(self.screen.table, other.screen.table)
        if (
            other.shape != self.shape
            or not same_table
            or invalidated(self.settings, other.settings, self.shape)
        ):
            raise InputError("sums made with different settings or frame shapes cannot be merged")
        for name, accumulator in self._accumulators().items():
            accumulator.merge(getattr(other, name))
        self.rejected += other.rejected
        self.grey = self.grey or other.grey

    def seal(self) -> None:
        """End a recording, so that its last frame is never paired with another recording's."""
        for accumulator in self._accumulators().values():
            accumulator.seal()

    def change(self, settings: AnalysisSettings) -> tuple[str, ...]:
        """Take new settings, clear the accumulators that they make invalid, and name those."""
        cleared = invalidated(self.settings, settings, self.shape)
        self.settings = settings.for_shape(self.shape)
        self._renew(cleared)
        if cleared == ACCUMULATORS:
            self.rejected, self.screen = [], Screen.open(self.shape)
        return cleared

    def move_rows(self, rows: tuple[int, int], history: Iterable[tuple[Frames, Integers]]) -> None:
        """Sum the slices again for other rows. `history` is every block that was added so far."""
        cleared = self.change(replace(self.settings, rows=rows))
        for frames, numbers in history if cleared else ():
            kept = ~np.isin(numbers, self.rejected)
            values = (
                self.settings.values_of(frames[kept], numbers[kept], self.screen) * ~self.screen.hot_pixels
            )
            for name in cleared if kept.any() else ():
                getattr(self, name).add(values, numbers[kept])

    def copy(self) -> Self:
        return copy.deepcopy(self)

    def state(self) -> State:
        """What `restored` needs, beside the settings. Restored sums are sealed."""
        return {
            **{name: accumulator.state() for name, accumulator in self._accumulators().items()},
            "screen": dict(vars(self.screen)),
            "rejected": np.array(self.rejected, np.int64),
            "grey": np.array(self.grey),
        }

    @classmethod
    def restored(cls, settings: AnalysisSettings, state: State) -> Self:
        screen = Screen(**state["screen"])
        sums = cls(screen.shape, settings, screen)
        for name, accumulator in sums._accumulators().items():
            # Results of format 1 lack the last two, which then hold no frames.
            if name in state or name in ACCUMULATORS:
                accumulator.restore(state[name])
        sums.rejected, sums.grey = state["rejected"].tolist(), bool(state["grey"])
        return sums

    def _accumulators(self) -> dict[str, Accumulator]:
        return {name: getattr(self, name) for name in (*ACCUMULATORS, "lasting", "ceiling")}

    def _renew(self, names: tuple[str, ...]) -> None:
        estimator = self.settings.estimator
        if "direct" in names:
            self.direct, self.ceiling = DirectImage(self.shape), Ceiling()
        if "slice" in names:
            self.slice = Slice(estimator, self.shape, self.rows)
        if "all_rows" in names:
            self.all_rows = AllRowsSlice(estimator, self.shape, self.settings.geometry, self.rows)
        if "projections" in names:
            self.projections, self.lasting = (
                Projections(estimator, self.shape),
                Lasting(self.shape, slow=ESTIMATORS[estimator] is Successive),
            )
