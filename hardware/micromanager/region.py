"""Region and binning. Micro-Manager counts a region in binned pixels, and we count unbinned ones."""

import re
from typing import Any

from pairscope.hardware.micromanager.core import asking_for
from pairscope.hardware.micromanager.properties import Property
from pairscope.hardware.settings import Roi

BINNING = "Binning"
SQUARE_BIN = re.compile(r"(\d+)(?:\s*x\s*\1)?")
SMALLEST_BINS = range(1, 9)


class SensorRegion:
    def __init__(self, core: Any) -> None:
        self._core, self._binning = core, Property(core, core.getCameraDevice(), BINNING)
        self.survey()

    def survey(self) -> None:
        """Measure the sensor, whose size a property may have changed. The region is lost by it."""
        has_binning = self._core.hasProperty(self._binning.device, BINNING)
        choices = self._binning.choices if has_binning else ()
        spellings = {int(bin[1]): bin[0] for bin in map(SQUARE_BIN.fullmatch, choices) if bin}
        # Some adapters list resolutions there, such as 2048x2040(Normal). That menu is just an option.
        self.owns_binning = has_binning and (not choices or min(spellings, default=0) in SMALLEST_BINS)
        self._spellings = spellings if self.owns_binning else {}
        self.binnings = tuple(sorted(self._spellings)) or (self.binning(),)
        self._whole_sensor(self.binnings[0])
        binning = self.binning()
        self.sensor_shape = self._core.getImageHeight() * binning, self._core.getImageWidth() * binning

    def binning(self) -> int:
        size = re.match(r"\d+", self._binning.read()) if self.owns_binning else None
        return max(int(size[0]), 1) if size else 1

    def read(self) -> Roi:
        core, binning = self._core, self.binning()
        left, top, _, _ = core.getROI()
        return Roi(*(side * binning for side in (top, left, core.getImageHeight(), core.getImageWidth())))

    def write(self, roi: Roi, binning: int) -> None:
        binning = min(self.binnings, key=lambda size: abs(size - binning))
        roi = roi.fitted(self.sensor_shape, binning)
        if (roi, binning) == (self.read(), self.binning()):
            return
        with asking_for(f"a region of {roi.height} × {roi.width} pixels"):
            self._send(roi, binning)
            # An adapter may enlarge a small region without moving it, even over the sensor's edge.
            taken, (height, width) = self.read(), self.sensor_shape
            inside = taken._replace(
                top=min(taken.top, height - taken.height), left=min(taken.left, width - taken.width)
            )
            if inside != taken:
                self._send(inside, binning)

    def _send(self, roi: Roi, binning: int) -> None:
        self._whole_sensor(binning)
        top, left, height, width = (side // binning for side in roi)
        if (height, width) != (self._core.getImageHeight(), self._core.getImageWidth()):
            self._core.setROI(left, top, width, height)

    def _whole_sensor(self, binning: int) -> None:
        if self._spellings and self._binning.read() != self._spellings[binning]:
            self._binning.write(self._spellings[binning])
        self._core.clearROI()
