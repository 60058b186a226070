"""What the SDK and a camera say about themselves, for a report."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from pairscope.hardware.andor.camera import AndorCamera
from pairscope.hardware.andor.checks import DarkChecks
from pairscope.hardware.andor.habits import HabitChecks
from pairscope.hardware.andor.link import describe
from pairscope.hardware.andor.probe import Probe
from pairscope.hardware.andor.sdk import load_sdk
from pairscope.hardware.examination import Examination


def examine(
    found: Examination, pause: Callable[[float], None], sdk_folder: Path | None, serial: int | None = None
) -> None:
    found.sdk = describe_sdk(sdk_folder)
    pause(0)
    with AndorCamera(sdk_folder, serial) as camera:
        found.camera = describe_camera(camera)
        probe = Probe(camera, pause)
        for finding in probe.run(DarkChecks(probe).by_topic | HabitChecks(probe).by_topic):
            found.findings.append(finding)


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
