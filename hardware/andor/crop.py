"""Where an isolated crop reads out fastest."""

from pairscope.hardware.settings import Roi
from pairscope.processing.common.arrays import Shape

# fmt: off
FASTEST_CORNERS = {
    (1024, 1024): {
        (512, 512): (255, 240), (256, 256): (383, 368), (128, 128): (447, 432), (64, 64): (479, 475),
        (32, 32): (495, 486), (32, 1024): (495, 0), (16, 1024): (503, 0), (8, 1024): (507, 0),
        (4, 1024): (509, 0),
    },
    (512, 512): {
        (256, 256): (127, 122), (192, 192): (159, 156), (128, 128): (191, 188), (96, 96): (207, 208),
        (64, 64): (223, 218), (32, 32): (239, 240), (16, 496): (248, 7), (8, 496): (251, 7),
        (4, 496): (253, 7),
    },
}
"""Andor's first row and column, here counted from 0, by the sensor's shape and the crop's."""
# fmt: on


def fastest_crop(roi: Roi, sensor_shape: Shape) -> Roi:
    """The region of this size that Andor recommends, or `roi` if there is none."""
    corner = FASTEST_CORNERS.get(sensor_shape, {}).get((roi.height, roi.width))
    return Roi(*corner, roi.height, roi.width) if corner else roi


def placed_crop(roi: Roi, sensor_shape: Shape) -> Roi:
    """Only a centred region is moved: any other was put where the light is."""
    centred = roi == Roi.centred((roi.height, roi.width), sensor_shape)
    return fastest_crop(roi, sensor_shape) if centred else roi
