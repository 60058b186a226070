"""A crop and a binning of a photon list."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.photons import Photons, PhotonSource
from pairscope.processing.frames.selection import Selection


def list_selection(shape: Shape, crop: Any, binning: Any) -> Selection | None:
    """A bin of a list counts as a larger pixel would."""
    selection = Selection.of(shape, crop, binning)
    return selection and replace(selection, counted=selection.region.binning > 1)


def photons_inside(photons: Photons, selection: Selection | None) -> Photons:
    if selection is None:
        return photons
    region = selection.region
    rows, columns = photons.rows - region.top, photons.columns - region.left
    inside = (rows >= 0) & (rows < region.height) & (columns >= 0) & (columns < region.width)
    return Photons(
        rows[inside] // region.binning, columns[inside] // region.binning, photons.times_ns[inside]
    )


def selected_photons(whole: PhotonSource, selection: Selection | None) -> PhotonSource:
    return SelectedPhotons(whole, selection) if selection else whole


class SelectedPhotons:
    def __init__(self, whole: PhotonSource, selection: Selection) -> None:
        self._whole, self._selection, self.shape = whole, selection, selection.region.shape

    def blocks(self, from_ns: float = 0.0) -> Iterator[Photons]:
        parts = (photons_inside(block, self._selection) for block in self._whole.blocks(from_ns))
        return (part for part in parts if len(part.rows))
