"""A photon list behind the camera interface. Each frame is a slice of time, and brings its photons along."""

import numpy as np

from pairscope.hardware.camera import FrameBlock
from pairscope.hardware.replay import ReplayCamera
from pairscope.processing.frames.selection import Selection
from pairscope.storage.readers.lists.sliced import SlicedList, pictures_of
from pairscope.storage.selected_photons import list_selection, photons_inside


class ListCamera(ReplayCamera):
    stack: SlicedList

    @property
    def selection(self) -> Selection | None:
        return list_selection(self.stack.shape, self.settings.roi, self.settings.binning)

    def peek(self, index: int, count: int = 1) -> FrameBlock:
        selection = self.selection
        slices = [photons_inside(each, selection) for each in self.stack.slices(index, index + count)]
        return FrameBlock(
            pictures_of(slices, self.settings.frame_shape),
            *self.stack.table(index, index + count),
            photons=np.fromiter(slices, object, len(slices)),
        )
