"""A photon list behind the camera interface. Each frame is a slice of time, and brings its photons along."""

from dataclasses import replace

import numpy as np

from pairscope.hardware.camera import FrameBlock
from pairscope.hardware.replay import ReplayCamera
from pairscope.hardware.settings import CameraSettings, Capabilities
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.lists.sliced import SlicedList


class ListCamera(ReplayCamera):
    stack: SlicedList

    @property
    def capabilities(self) -> Capabilities:
        return replace(super().capabilities, binnings=(1,))

    def apply(self, settings: CameraSettings) -> CameraSettings:
        if (settings.roi, settings.binning) != (self.settings.roi, 1):
            raise InputError("a photon list is not cropped or binned; a mask leaves pixels out")
        return super().apply(settings)

    def peek(self, index: int, count: int = 1) -> FrameBlock:
        slices = self.stack.slices(index, index + count)
        photons = np.fromiter(slices, object, len(slices))
        return FrameBlock(
            self.stack.pictures(slices), *self.stack.table(index, index + count), photons=photons
        )
