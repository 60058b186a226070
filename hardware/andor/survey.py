"""What the SDK and a camera say about themselves, for a report."""

from pathlib import Path
from typing import Any

from pairscope.hardware.andor.camera import AndorCamera
from pairscope.hardware.andor.link import describe
from pairscope.hardware.andor.sdk import load_sdk


def describe_sdk(folder: Path | None) -> dict[str, Any]:
    """Raises `CameraError` if there is none."""
    sdk = load_sdk(folder)
    # Only the file's name: its folder may hold the user's.
    facts: dict[str, Any] = {"library": Path(getattr(sdk.lib.lib, "_name", "unknown")).name}
    for name, ask in (("version", sdk.get_SDK_version), ("cameras", sdk.get_cameras_number)):
        try:
            facts[name] = ask()
        except sdk.AndorError as error:
            facts[name] = f"unknown ({describe(error)})"
    return facts


def describe_camera(camera: AndorCamera) -> dict[str, Any]:
    capabilities, temperature = camera.capabilities, camera.temperature()
    return {
        "name": capabilities.name,
        "sensor_shape": capabilities.sensor_shape,
        "pixel_size_um": capabilities.pixel_size_um,
        "hardware_version": camera.link.optional("GetHardwareVersion"),
        "temperature": temperature and f"{temperature.celsius:.1f} °C, {temperature.state}",
        "em_gain_range": capabilities.em_gain_range,
        "saturation_level": capabilities.saturation_level,
        "features": sorted(feature.name.lower() for feature in camera.head.features),
        **{option.name: option.choices or option.limits or "switch" for option in capabilities.options},
    }
