"""The cameras that can be opened by name, other packages' among them."""

from collections.abc import Callable, Collection
from dataclasses import fields
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, NamedTuple

from pairscope.hardware.andor.profile import PAPER_OPTIONS
from pairscope.hardware.camera import Camera
from pairscope.hardware.errors import CameraError
from pairscope.hardware.settings import CameraSettings
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import Setup, load_preset
from pairscope.processing.arrays import Shape
from pairscope.processing.errors import InputError

ENTRY_POINT_GROUP = "pairscope.cameras"
DEFAULT_CAMERA = "sim"


class Driver(NamedTuple):
    label: str
    open: Callable[..., Camera]
    """Call it on the thread that is to own the camera."""
    arguments: Collection[str] = ()
    """Those that `open` takes."""
    paper: Callable[[CameraSettings, Shape], CameraSettings] | None = None
    """Completes settings that have the paper's region and gain, for a sensor of this shape."""
    harmless: bool = False
    """Whether it may be connected and started without the operator."""

    def opener(self, **offered: Any) -> Callable[[], Camera]:
        """With those of the arguments that this camera takes, and that are not None."""
        taken = {
            name: value for name, value in offered.items() if name in self.arguments and value is not None
        }
        return partial(self.open, **taken)


def drivers() -> dict[str, Driver]:
    added = entry_points(group=ENTRY_POINT_GROUP)
    return BUILT_IN | {
        entry.name: Driver(entry.name, partial(_open_plug_in, entry))
        for entry in added
        if entry.name not in BUILT_IN
    }


def driver_named(name: str) -> Driver:
    if driver := BUILT_IN.get(name) or drivers().get(name):
        return driver
    raise InputError(f"there is no camera {name!r}; choose from {', '.join(drivers())}")


def _open_simulator(
    preset: str = "paper", seed: int | None = None, real_time: bool = True, **changes: Any
) -> Camera:
    return SimulatedCamera(load_preset(preset, **changes), seed=seed, real_time=real_time)


def _paper_simulator(settings: CameraSettings, sensor_shape: Shape) -> CameraSettings:
    setup = load_preset(shape=sensor_shape)
    return CameraSettings(
        settings.roi, setup.exposure_s, 1 / setup.frame_rate_hz, setup.em_gain, options=setup.options
    )


def _open_andor(sdk_folder: str | Path | None = None) -> Camera:
    from pairscope.hardware.andor.camera import AndorCamera

    return AndorCamera(Path(sdk_folder) if sdk_folder else None)


def _paper_andor(settings: CameraSettings, sensor_shape: Shape) -> CameraSettings:
    """The paper gives no exposure, and opening the shutter is the operator's step."""
    return settings.with_options(
        **{name: PAPER_OPTIONS[name] for name in PAPER_OPTIONS if name in settings.options}
    )


def _open_plug_in(entry: Any) -> Camera:
    try:
        factory = entry.load()
    except (ImportError, AttributeError) as error:
        raise CameraError(f"the driver of the camera {entry.name!r} did not load: {error}") from error
    camera = factory()
    if not isinstance(camera, Camera):
        raise CameraError(
            f"the entry point of {entry.name!r} gave a {type(camera).__name__}, not a pairscope Camera"
        )
    return camera


_SIMULATED = ("preset", "seed", "real_time", *(field.name for field in fields(Setup)))
BUILT_IN = {
    "sim": Driver("Simulator", _open_simulator, _SIMULATED, _paper_simulator, harmless=True),
    "andor": Driver("Andor iXon", _open_andor, ("sdk_folder",), _paper_andor),
}
