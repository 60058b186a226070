"""Which camera settings differ from those of a calibration."""

import math
from collections.abc import Mapping
from typing import Any

# fmt: off
IGNORED_OPTIONS = frozenset({
    "plane", "pair_rate_hz", "sigma_plus_um", "sigma_minus_um", "centre_y_px", "centre_x_px",
    "stray_rate_hz", "paired", "thermal", "separation_x_px", "ring", "scattering_um", "object", "lamp",
    "visibility", "object_phase_rad", "airy_um", "aberration_rad",
    "pump_noise", "pump_drift", "drift_period_s",
    "fan", "cooler_at_close",
})
"""They leave dark frames alone: the simulator's light, and how an iXon is kept cold."""
# fmt: on
TOLERANCE = 1e-3
"""Cameras round what they are asked for, and files round it again."""


def camera_mismatches(camera: Mapping[str, Any], calibrated: Mapping[str, Any]) -> list[str]:
    """One phrase for each setting that both know and that differs."""
    now, then = _settings(camera), _settings(calibrated)
    return [
        f"{label} {_text(value, unit)}, calibrated at {_text(then[label][0], unit)}"
        for label, (value, unit) in now.items()
        if label in then and _differ(value, then[label][0])
    ]


def setting(camera: Mapping[str, Any], name: str) -> Any:
    """One of the camera's settings, or None."""
    return _mapping(camera.get("settings")).get(name)


def _settings(camera: Mapping[str, Any]) -> dict[str, tuple[Any, str]]:
    """The known values and their units, by label."""
    region = _mapping(setting(camera, "roi"))
    options = _mapping(setting(camera, "options"))
    values = {
        "camera": (camera.get("name") or None, ""),
        "pixel size": (camera.get("pixel_size_um"), " µm"),
        "EM gain": (setting(camera, "em_gain"), ""),
        # Sources that do not know their exposure report 0.
        "exposure": (setting(camera, "exposure_s") or None, " s"),
        "binning": (setting(camera, "binning"), ""),
        "top row": (region.get("top"), ""),
        "left column": (region.get("left"), ""),
        **{name.replace("_", " "): (options[name], "") for name in options if name not in IGNORED_OPTIONS},
    }
    return {label: entry for label, entry in values.items() if entry[0] is not None}


def _mapping(value: Any) -> Mapping[str, Any]:
    return value if isinstance(value, Mapping) else {}


def _differ(first: Any, second: Any) -> bool:
    numbers = isinstance(first, int | float) and isinstance(second, int | float)
    if numbers and (isinstance(first, float) or isinstance(second, float)):
        return not math.isclose(first, second, rel_tol=TOLERANCE)
    return bool(first != second)


def _text(value: Any, unit: str) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:g}{unit}" if isinstance(value, float) else f"{value}{unit}"
