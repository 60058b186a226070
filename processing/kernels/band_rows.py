"""The band's products, in vector registers."""

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.buffers import thread_buffer
from pairscope.processing.common.compiling import kernel
from pairscope.processing.kernels.lanes import LANES, add_to, load, prefetch, splat


def add_band(frames: Floats, top: int, partners: Floats, totals: Floats) -> None:
    _add_rows(frames, top, partners, thread_buffer("own", *partners.shape[1:]), totals)


@kernel
def _add_rows(frames: Floats, top: int, partners: Floats, own: Floats, totals: Floats) -> None:
    """Three columns around the partner at a time, which share what they load."""
    (rows, lines, side, width), (count, pitch) = totals.shape, own.shape
    own[:, width:] = 0
    for y in range(rows):
        for frame in range(count):
            source, target = frames[frame, top + y], own[frame]
            for x in range(width):
                target[x] = source[x]
        for line in range(lines):
            for x in range(0, width, LANES):
                for column in range(0, side, 3):
                    first = second = third = splat(0.0)
                    start = (y + line) * count * pitch + column
                    for at in range(x, count * pitch, pitch):
                        value = load(own, at)
                        first += value * load(partners, start + at)
                        second += value * load(partners, start + at + 1)
                        third += value * load(partners, start + at + 2)
                    sums = first, second, third
                    for step in range(min(3, side - column)):
                        at = ((y * lines + line) * side + column + step) * width + x
                        prefetch(totals, at + side * width)
                        add_to(totals, at, sums[step], width - x)
