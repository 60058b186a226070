"""Where a frame's pixels lie on the sensor. Masks and calibrations reach other frames through this."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.mismatch import setting
from pairscope.processing.frames.region import Region
from pairscope.processing.frames.selection import Selection

NOT_BINNED = "the calibration is not used: only that of an EMCCD's grey values holds for bins of pixels"


@dataclass(frozen=True)
class Placement:
    """The camera reads a region of the sensor, and a selection may take a part of that."""

    readout: Region
    """The input's frames, in the sensor's pixels."""
    selection: Selection | None = None
    camera: str | None = None
    """Its name. None if the input does not tell where it lay, and so stands for a sensor of its own."""

    @classmethod
    def of(cls, camera: Mapping[str, Any], shape: Shape, selection: Selection | None = None) -> Self:
        """For frames of `shape`, after any selection. `camera` is a description, as a run stores it."""
        height, width = selection.frame if selection else shape
        roi, step = setting(camera, "roi"), setting(camera, "binning")
        step = step if isinstance(step, int) and step > 0 else 1
        try:
            if (roi["height"] // step, roi["width"] // step) == (height, width):
                readout = Region(roi["top"], roi["left"], height * step, width * step, step)
                return cls(readout, selection, str(camera.get("name")))
        except (KeyError, TypeError, InputError):
            pass
        return cls(Region(0, 0, height * step, width * step, step), selection)

    @property
    def region(self) -> Region:
        """The frames that are analysed, in the sensor's pixels."""
        return self.readout.part(self.selection.region) if self.selection else self.readout

    @property
    def shape(self) -> Shape:
        return self.region.shape

    @property
    def adds_pixels(self) -> bool:
        return bool(self.selection and self.selection.adds_pixels)

    def shares_sensor_with(self, other: Self) -> bool:
        return self.camera == other.camera and (self.camera is not None or self.readout == other.readout)

    def carried(self, calibration: Calibration) -> Calibration:
        """Made to fit these frames. One that cannot be stays as it is, and its `mismatches` say why."""
        return _carried(calibration, self)


def calibration_fault(
    calibration: Calibration, camera: Mapping[str, Any], shape: Shape, selection: Selection | None = None
) -> str:
    """What the user must know of a calibration that was `carried` to these frames, if anything."""
    if selection and calibration.shape == selection.frame:
        return NOT_BINNED
    differences = "; ".join(calibration.mismatches(camera, shape))
    unused = "" if calibration.shape == shape else ", and is not used"
    return differences and f"the calibration does not match{unused}: {differences}"


@lru_cache(maxsize=4)
def _carried(calibration: Calibration, placement: Placement) -> Calibration:
    darks, readout = Placement.of(calibration.camera, calibration.shape), placement.readout
    selection = placement.selection
    # Binning on the chip adds charge and no read noise, and each camera has its own bias for it.
    if darks.camera and darks.shares_sensor_with(placement) and darks.readout.binning == readout.binning:
        taken_at = darks.readout
    elif calibration.shape == readout.shape:
        taken_at = readout
    else:
        return calibration
    moved = calibration if taken_at == readout else _described_at(calibration, readout)
    if selection is None:
        return _laid(moved, taken_at, readout)
    if selection.region.binning > 1 and (selection.counted or not calibration.is_emccd):
        return _laid(moved, taken_at, readout)
    cropped = _laid(moved, taken_at, replace(placement.region, binning=readout.binning))
    return _binned(cropped, selection.region.binning) if selection.adds_pixels else cropped


def _described_at(calibration: Calibration, readout: Region) -> Calibration:
    """So that it is not moved a second time, once a run or a result has stored it."""
    roi = {name: getattr(readout, name) for name in ("top", "left", "height", "width")}
    camera = calibration.camera
    return replace(calibration, camera={**camera, "settings": {**camera["settings"], "roi": roi}})


def _laid(calibration: Calibration, taken_at: Region, wanted: Region) -> Calibration:
    """Each pixel keeps its own dark level. Those that the darks did not cover get the mean."""
    if taken_at == wanted:
        return calibration
    covered = taken_at.laid_on(wanted, np.ones(calibration.shape, bool), False)
    return replace(
        calibration,
        dark_image=taken_at.laid_on(wanted, calibration.dark_image, calibration.dark_mean),
        hot_pixels=taken_at.laid_on(wanted, calibration.hot_pixels, False),
        extended=calibration.extended or not covered.all(),
    )


def _binned(calibration: Calibration, step: int) -> Calibration:
    """The sum of several pixels is one pixel with more bias, noise and spurious charge."""
    bins = Region.whole(calibration.shape, step)
    added = ("bias", "clock_induced_charge", "serial_charge", "dark_mean")
    changes: dict[str, Any] = {name: getattr(calibration, name) * step**2 for name in added}
    # A column's bias is shared by the pixels of a bin, and their noise is not.
    changes |= {
        "read_noise": calibration.read_noise * step,
        "bias_spread": calibration.bias_spread * step**1.5,
        "dark_image": bins.binned(calibration.dark_image),
        "hot_pixels": bins.binned(calibration.hot_pixels) > 0,
    }
    smear = calibration.smear / step
    binned = replace(calibration, **changes, smear=smear, histogram=None, control=None)
    lost, kept = (2 * share * (1 - share) for share in (calibration.smear, smear))
    spurious = 2 * calibration.gain**2 * calibration.clock_induced_charge * (lost - kept)
    binned = replace(binned, dark_deviation=step * (calibration.dark_deviation**2 + spurious) ** 0.5)
    return binned.with_threshold(binned.bias + step * (calibration.threshold - calibration.bias))
