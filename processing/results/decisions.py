"""The one place that decides what the user has left open, and which choices hold for other frames."""

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from pairscope.processing.accumulators.band_place import BandPlace
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Frames, Integers, Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.sizes import is_large, learning_length
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.fitting.model import DoubleGaussian
from pairscope.processing.frames.defect_filter import DefectFilter
from pairscope.processing.frames.masks import SensorMask
from pairscope.processing.frames.modes import HOW_TO_CALIBRATE
from pairscope.processing.frames.placement import Placement, calibration_fault
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.measures.band_findings import HELD_SHARE
from pairscope.processing.results.chain import expected_at, located
from pairscope.processing.results.result import Result

FEWEST_FRAMES_CHOICE = {"mode": "optimal", "estimator": "windowed"}
Rows = tuple[int, int]
Blocks = Callable[[int, int], Iterable[tuple[Frames, Integers]]]
"""Gives the frames from one index to before another, with their numbers."""


class SourceFacts(NamedTuple):
    """What a camera or a file says of its frames."""

    name: str
    placement: Placement
    dtype: str | None = None
    pixel_size_um: float | None = None
    """Binning included."""
    threshold: float | None = None

    @property
    def shape(self) -> Shape:
        return self.placement.shape


@dataclass(frozen=True)
class Choices:
    """The user's choice always comes first. Then a calibration's threshold, and then what the source says."""

    chosen: AnalysisSettings
    source: SourceFacts | None = None
    given: Calibration | None = None
    """The user's calibration."""
    brought: Calibration | None = None
    """The simulator's own, where the user has none for it."""
    live: bool = False
    """A live source is summed in linear mode for as long as the chosen mode lacks its calibration."""
    whole_mask: SensorMask | None = None
    """Of which `chosen` has the part in the frame. None if that is all of it."""

    @property
    def calibration(self) -> Calibration | None:
        return self.brought or (self.given and self.carried(self.given))

    def carried(self, calibration: Calibration) -> Calibration:
        return self.source.placement.carried(calibration) if self.source else calibration

    @property
    def sensor_mask(self) -> SensorMask:
        assert self.source
        return self.whole_mask or SensorMask.of(self.chosen.mask, self.source.placement.region)

    @property
    def lacks_calibration(self) -> bool:
        fits = self.calibration and (self.source is None or self.source.shape == self.calibration.shape)
        return self.chosen.mode_for().needs_calibration and not fits

    def calibration_fault(self, camera: Mapping[str, Any]) -> str:
        """`camera` is the description of the one that takes, or took, the source's frames."""
        if not (self.source and (calibration := self.calibration)):
            return ""
        return calibration_fault(calibration, camera, self.source.shape, self.source.placement.selection)

    def calibration_error(self, camera: Mapping[str, Any]) -> InputError:
        """For a mode that lacks its calibration, where it must not fall back unasked."""
        return InputError("; ".join(filter(None, (self.calibration_fault(camera), HOW_TO_CALIBRATE))))

    @property
    def threshold(self) -> float | None:
        """The one to count with, whether or not the mode counts. It applies before any binning of ours."""
        if self.chosen.threshold is not None:
            return self.chosen.threshold
        source, calibration = self.source, None if self.brought else self.given
        dtype = np.dtype(source.dtype if source and source.dtype else float)
        highest = np.iinfo(dtype.name).max if dtype.kind in "iu" else np.inf
        offered = (calibration and calibration.threshold, source and source.threshold)
        return next((level for level in offered if level and level <= highest), None)

    @property
    def light_threshold(self) -> float | None:
        """The one that tells the light in the frames as they come. Only a calibration has one for sums."""
        if not (self.source and self.source.placement.adds_pixels):
            return self.threshold
        calibration = self.calibration
        return calibration.threshold if calibration and calibration.shape == self.source.shape else None

    @property
    def settings(self) -> AnalysisSettings:
        """Open rows stay open: `first_look` needs frames."""
        chosen = self.chosen
        return replace(
            chosen,
            mode=AnalysisSettings.mode if self.live and self.lacks_calibration else chosen.mode,
            threshold=self.threshold if chosen.mode_for().counts else chosen.threshold,
            pixel_size_um=chosen.pixel_size_um or (self.source.pixel_size_um if self.source else None),
        )

    def changed(self, **choices: Any) -> Self:
        """A `mask` is a `SensorMask`, or else rectangles of the frame."""
        whole = choices.get("mask", self.whole_mask)
        if "mask" in choices and isinstance(whole, SensorMask):
            assert self.source
            choices["mask"] = whole.seen_in(self.source.placement.region)
        whole = whole if isinstance(whole, SensorMask) else None
        return replace(self, chosen=self.chosen.changed(**choices), whole_mask=whole)

    def on(self, source: SourceFacts) -> Self:
        """For frames of another kind, without the choices that only held for the last."""
        last, chosen = self.source or source, self.chosen
        then, now, same_camera = last.placement, source.placement, last.name == source.name
        changes: dict[str, Any] = {"band": chosen.band if chosen.band <= max(source.shape) else True}
        if not (same_camera and last.dtype in (None, source.dtype)):
            changes["threshold"] = None
        if not (same_camera and then.shares_sensor_with(now)):
            changes["mask"] = ()
        elif then.region != now.region:
            changes["mask"] = self.sensor_mask
        if then.region != now.region or not chosen.rows_fit(source.shape):
            changes |= {"rows": None, "band_centre_px": None}
        if (growth := now.region.binning / then.region.binning) != 1:
            changes["separation_px"] = None
        changes["pixel_size_um"] = (
            chosen.pixel_size_um * growth if chosen.pixel_size_um and same_camera else None
        )
        return replace(self, source=source).changed(**changes)


def needs_first_look(settings: AnalysisSettings, shape: Shape) -> bool:
    return bool(not settings.rows or settings.band or is_large(shape))


def search_lengths(shape: Shape) -> tuple[int, int]:
    """The centre is looked for in so many first good frames, and failing that in so many."""
    return learning_length(shape), 8 * learning_length(shape)


def first_look(
    blocks: Blocks, frames: int, settings: AnalysisSettings, screen: DefectFilter
) -> tuple[Rows | None, ExpectedPeak]:
    """Where the first of `frames` put the peak, and partner rows about it if they show one."""
    sums = Sums(screen.shape, replace(settings, band=False), screen)
    start = 0
    for length in search_lengths(sums.shape):
        if start >= frames:
            break
        while start < (stop := min(length + sums.rejected.bad_frames, frames)):
            for block in blocks(start, stop):
                sums.add(*block, only=["projections"])
            start = stop
        if (found := place_in(sums))[1].width_px:
            return found
    return None, ExpectedPeak.at_light(sums.mode.light(sums.mean()))


def copy_to_search(sums: Sums) -> Sums:
    """Of a live measurement: just what `first_look` would have summed of the same frames."""
    lean = Sums(sums.shape, replace(sums.settings, band=False), sums.screen)
    lean.direct, lean.histogram, lean.ceiling = copy.deepcopy((sums.direct, sums.histogram, sums.ceiling))
    lean.projections, lean.grey = sums.projections.copy(), sums.grey
    return lean


def place_in(sums: Sums) -> tuple[Rows | None, ExpectedPeak]:
    if model := located(sums):
        return _rows_of(model, sums.shape[0]), expected_at(model)
    return None, ExpectedPeak.at_light(sums.mode.light(sums.mean()))


def better_aim(result: Result) -> ExpectedPeak | None:
    """If the pairs showed only after the first frames, and not where the band was put."""
    sums, aim = result.sums, result.aim
    if result.fit is None or sums.aim.width_px:
        return None
    if sums.band and result.band_share >= HELD_SHARE:
        return None
    return aim if BandPlace.of(sums.settings, aim, sums.shape) != sums.band_place else None


def _rows_of(model: DoubleGaussian, height: int) -> Rows | None:
    geometry, apart = model.y.geometry, abs(round(model.y.separation))
    if geometry.mirrored:
        return geometry.partner_rows(model.y.centre, height)
    first = min(max(round(model.y.centre - apart / 2), 0), height - 1 - apart)
    return (first, first + apart) if apart > 1 else None


def followed_rows(result: Result, rows: Rows) -> Rows:
    """For a live measurement, whose pairs may show late or move."""
    geometry, (centre, error, _) = result.settings.geometry, result.figures.y.centre_px
    # More than half a row, so that a centre between two choices does not flip them.
    if centre is None or not (error and geometry.mirrored) or abs(sum(rows) - 2 * centre) <= 0.6 + 4 * error:
        return rows
    return geometry.partner_rows(centre, result.shape[0])
