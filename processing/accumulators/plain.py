"""The plain sum and minus projections: one transform a frame, and none of the weighted layers."""

import threading
from functools import lru_cache

import numpy as np
from scipy import fft

from pairscope.processing.accumulators.spectra import padded_shape
from pairscope.processing.arrays import Floats, Frames, Shape
from pairscope.processing.kernel import kernel

CHUNK_PIXELS = 4 * 128 * 128
"""The spectra of so many pixels stay in the processor's cache."""


class PlainProjections:
    """The mean of d ⊗ d, as spectra. Pairs within one row are left out, and with them smear and i = j."""

    def __init__(self, shape: Shape, totals: dict[str, Frames] | None = None, count: int = 0) -> None:
        """It adds to `totals`, which are those of another, if they are given."""
        self.count = count
        self._shape, self._padded = shape, padded_shape(shape)
        frequencies = self._padded[1] // 2 + 1
        self.totals = totals or {
            f"{part}_{name}": np.zeros((height, frequencies), dtype)
            for part, height in (("plane", self._padded[0]), ("rows", shape[0]))
            for name, dtype in (("square", np.complex64), ("power", np.float32))
        }
        """Σ F² and Σ |F|², of whole frames and of each row."""
        self._projections: dict[str, Floats] = {}

    def add(self, fluctuations: Floats) -> None:
        self.count += len(fluctuations)
        self._projections = {}
        step = max(CHUNK_PIXELS // (self._shape[0] * self._shape[1]), 1)
        for start in range(0, len(fluctuations), step):
            rows = fft.rfft(fluctuations[start : start + step], self._padded[1])
            planes = _buffer((step, self._padded[0], rows.shape[2]), threading.get_ident())[: len(rows)]
            planes[:, : self._shape[0]], planes[:, self._shape[0] :] = rows, 0
            for part, spectra in (("rows", rows), ("plane", fft.fft(planes, axis=1, overwrite_x=True))):
                square, power = (self.totals[f"{part}_{name}"].reshape(-1) for name in ("square", "power"))
                _add_squares(spectra.reshape(len(spectra), -1), square, power)

    def projection(self, kind: str) -> Floats:
        """`sum` or `minus`, as float32 [2H − 1, 2W − 1]. Made when first asked for: one usually never is."""
        if kind not in self._projections:
            image = self._at_sums() if kind == "sum" else self._at_differences()
            self._projections[kind] = image[: 2 * self._shape[0] - 1, : 2 * self._shape[1] - 1] / self.count
        return self._projections[kind]

    def _at_sums(self) -> Floats:
        image: Floats = fft.irfft2(self.totals["plane_square"], self._padded)
        image[: 2 * self._shape[0] : 2] -= fft.irfft(self.totals["rows_square"], self._padded[1])
        return image

    def _at_differences(self) -> Floats:
        image = fft.irfft2(self.totals["plane_power"], self._padded)
        image[0] = 0
        return np.asarray(np.roll(image, (self._shape[0] - 1, self._shape[1] - 1), (0, 1)))


def products_of(image: Floats) -> PlainProjections:
    """image ⊗ image."""
    products = PlainProjections((image.shape[0], image.shape[1]))
    products.add(image[None].astype(np.float32))
    return products


@lru_cache(maxsize=8)
def _buffer(shape: tuple[int, int, int], thread: int) -> Frames:
    """Fresh memory costs more than the transform."""
    return np.empty(shape, np.complex64)


@kernel
def _add_squares(spectra: Frames, square: Frames, power: Floats) -> None:
    for frame in range(len(spectra)):
        for k in range(len(power)):
            value = spectra[frame, k]
            square[k] += value * value
            power[k] += value.real * value.real + value.imag * value.imag
