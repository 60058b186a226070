"""The projections of C, as the fits and the views read them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from pairscope.processing.accumulators.bins import Bins
from pairscope.processing.accumulators.folds import LAYERS
from pairscope.processing.accumulators.unfolding import Spectra, bins_shape, clear_origin, without_middle_row
from pairscope.processing.common.arrays import EVERYTHING, Floats, Shape, Window
from pairscope.processing.common.geometry import Geometry
from pairscope.processing.kernels import spectra
from pairscope.processing.kernels.interface import COMPILED, Kernels


@dataclass(frozen=True, eq=False)
class ProjectionViews:
    """Projections are [2H − 1, 2W − 1] and leave out i = j."""

    geometry: Geometry
    variance: Floats
    """C_ii, as an image."""
    across_sum: Bins
    """The sum projection without the pairs that share a row."""
    same_row_sum: Bins
    """That of only those."""
    minus: Bins
    """Its middle row holds those pairs."""
    weighted: tuple[Bins, ...]
    """Like `peaked`, under each of the geometry's other `ridge_weights`."""

    @classmethod
    def of(cls, total: Spectra, variance: Floats, geometry: Geometry) -> "ProjectionViews":
        """They read the spectra when they are looked at, so add no more to those."""

        def same_row(window: Window) -> Floats:
            image, (rows, columns) = total.within_rows(window), window
            pixels = tuple(slice((part.start + 1) // 2, (part.stop + 1) // 2) for part in window)
            image[rows.start % 2 :: 2, columns.start % 2 :: 2] -= variance[pixels]
            return image

        def minus(window: Window) -> Floats:
            image = total.at_differences(spectra.MINUS, window)
            clear_origin(image, window, total.shape)
            return image

        shape, weighted = bins_shape(total.shape), tuple(map(total.bins, LAYERS[geometry.peaked][1:]))
        plain = total.bins(LAYERS["sum"][0]), Bins(shape, same_row), Bins(shape, minus, dear=True)
        return cls(geometry, variance, *plain, weighted)

    @classmethod
    def of_image(cls, image: Floats, geometry: Geometry, kernels: Kernels = COMPILED) -> "ProjectionViews":
        """Of image ⊗ image."""
        shape = image.shape[0], image.shape[1]
        planes, row_planes = spectra.empty_spectra(shape, np.float32).values()
        kernels.add_spectra(image[None], planes, row_planes)
        return cls.of(Spectra(planes, row_planes, shape, kernels=kernels), image * image, geometry)

    @classmethod
    def zeros_like(cls, like: "ProjectionViews") -> "ProjectionViews":
        zeros = Bins.of(np.broadcast_to(np.float32(0), like.minus.shape))
        return cls(
            like.geometry,
            np.broadcast_to(0.0, like.shape),
            zeros,
            zeros,
            zeros,
            (zeros,) * len(like.weighted),
        )

    @property
    def shape(self) -> Shape:
        """Of the frames."""
        return self.variance.shape[0], self.variance.shape[1]

    @property
    def peaked(self) -> Bins:
        return self.across_rows(self.geometry.peaked)

    @property
    def ridge(self) -> tuple[Bins, ...]:
        """A layer for each of the geometry's `ridge_weights`."""
        return self.peaked, *self.weighted

    def across_rows(self, kind: str) -> Bins:
        """The sum or the minus projection without the pairs that share a row."""
        return self.across_sum if kind == "sum" else self._across_minus

    def with_all_pairs(self, kind: str) -> Floats:
        if kind == "sum":
            return self.across_sum[EVERYTHING] + self.same_row_sum[EVERYTHING]
        return self.minus[EVERYTHING]

    def less(self, shares: Sequence[float], others: Sequence["ProjectionViews"]) -> "ProjectionViews":
        variance = self.variance - sum(
            share * each.variance for share, each in zip(shares, others, strict=True)
        )
        layers = zip(self.layers, *(each.layers for each in others), strict=True)
        across, same_row, minus, *weighted = (mine.less(shares, theirs) for mine, *theirs in layers)
        return ProjectionViews(self.geometry, variance, across, same_row, minus, tuple(weighted))

    @property
    def layers(self) -> tuple[Bins, ...]:
        return self.across_sum, self.same_row_sum, self.minus, *self.weighted

    @cached_property
    def _across_minus(self) -> Bins:
        # Naming `self` here would make a cycle, which keeps the spectra until the garbage is collected.
        return self.minus.mapped(partial(without_middle_row, shape=self.shape))
