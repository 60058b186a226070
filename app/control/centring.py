"""Moving the region onto the correlation's centre."""

import math

from pairscope.hardware.settings import CameraSettings, Roi
from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.geometry import Geometry

Point = tuple[float, float]
"""(y, x)"""


def on_sensor(centre_px: Point, settings: CameraSettings) -> Point:
    """From the frame's pixels to the sensor's unbinned ones."""
    y, x = ((value + 0.5) * settings.binning - 0.5 for value in centre_px)
    return settings.roi.top + y, settings.roi.left + x


def region_about(point: Point, settings: CameraSettings, sensor_shape: Shape) -> Roi:
    """Of the present size, or smaller where the sensor ends: pixels beyond that have no partners."""
    top, height = _stretch_about(point[0], settings.roi.height, sensor_shape[0], settings.binning)
    left, width = _stretch_about(point[1], settings.roi.width, sensor_shape[1], settings.binning)
    return Roi(top, left, height, width).fitted(sensor_shape, settings.binning)


def rows_about(point: Point, settings: CameraSettings, geometry: Geometry) -> tuple[int, int]:
    centre_y = (point[0] - settings.roi.top + 0.5) / settings.binning - 0.5
    return geometry.partner_rows(centre_y, settings.frame_shape[0])


def _stretch_about(middle: float, length: int, side: int, binning: int) -> tuple[int, int]:
    room = math.floor(2 * min(middle + 0.5, side - 0.5 - middle) + 0.5)
    length = max(min(length, room) // binning, 1) * binning
    return min(max(round(middle - (length - 1) / 2), 0), side - length), length
