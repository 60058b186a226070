"""The cameras that can be opened by name, other packages' among them."""

from importlib.metadata import entry_points
from pathlib import Path

from pairscope.hardware.camera import Camera
from pairscope.hardware.errors import CameraError
from pairscope.processing.errors import InputError

ENTRY_POINT_GROUP = "pairscope.cameras"
BUILT_IN = {"sim": "Simulator", "andor": "Andor iXon"}


def camera_names() -> dict[str, str]:
    """Each name with its label."""
    return BUILT_IN | {
        entry.name: entry.name
        for entry in entry_points(group=ENTRY_POINT_GROUP)
        if entry.name not in BUILT_IN
    }


def open_named_camera(name: str, sdk_folder: Path | None = None) -> Camera:
    """Call it on the thread that is to own the camera. Only the chosen driver is loaded."""
    if name == "sim":
        from pairscope.hardware.simulator.camera import SimulatedCamera

        return SimulatedCamera()
    if name == "andor":
        from pairscope.hardware.andor.camera import AndorCamera

        return AndorCamera(sdk_folder)
    if name not in camera_names():
        raise InputError(f"there is no camera {name!r}; choose from {', '.join(camera_names())}")
    try:
        factory = entry_points(group=ENTRY_POINT_GROUP)[name].load()
    except (ImportError, AttributeError) as error:
        raise CameraError(f"the driver of the camera {name!r} did not load: {error}") from error
    camera = factory()
    if not isinstance(camera, Camera):
        raise CameraError(
            f"the entry point of {name!r} gave a {type(camera).__name__}, not a pairscope Camera"
        )
    return camera
