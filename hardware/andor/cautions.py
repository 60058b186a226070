"""Settings that the head accepts, but that may not do what the operator expects."""

from collections.abc import Iterator

from pairscope.hardware.andor.crop import fastest_crop
from pairscope.hardware.andor.head import Head
from pairscope.hardware.settings import CameraSettings


def cautions(settings: CameraSettings, head: Head) -> Iterator[str]:
    options = settings.options
    too_fast = options.get("vertical_shift") in head.vertical_shifts[: head.recommended_shift]
    if too_fast and options.get("vertical_voltage", "normal") == "normal":
        yield (
            f"a vertical shift of {options['vertical_shift']} may lose charge at normal voltage: "
            f"raise the shift voltage, or use {head.vertical_shifts[head.recommended_shift]}"
        )
    fastest = fastest_crop(settings.roi, head.sensor_shape)
    if options.get("isolated_crop") and fastest != settings.roi:
        yield f"a crop of this size is fastest from row {fastest.top}, column {fastest.left}"
