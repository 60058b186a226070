"""The cameras that can be opened by name, other packages' among them."""

from collections.abc import Callable, Collection
from dataclasses import fields
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pairscope.hardware.andor.profile import PAPER_OPTIONS
from pairscope.hardware.camera import Camera
from pairscope.hardware.errors import CameraError
from pairscope.hardware.examination import Examination
from pairscope.hardware.list_replay import ListCamera
from pairscope.hardware.replay import ReplayCamera
from pairscope.hardware.settings import CameraSettings
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import Setup, load_preset
from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.lists.sliced import SlicedList
from pairscope.storage.stack import FrameStack

ENTRY_POINT_GROUP = "pairscope.cameras"
DEFAULT_CAMERA = "sim"


class Question(NamedTuple):
    """Something that the window asks before it connects."""

    argument: str
    preference: str
    """The field of `Preferences` that keeps the answer."""
    label: str
    tooltip: str
    kind: Literal["file", "folder", "text"] = "text"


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
    questions: tuple[Question, ...] = ()
    examine: Callable[..., None] | None = None
    """For `doctor`. It takes an `Examination`, a sleep that raises to end the checks, and `arguments`."""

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
    return load_preset(shape=sensor_shape).settings_for(settings.roi)


def _open_andor(sdk_folder: str | Path | None = None, serial: int | str | None = None) -> Camera:
    from pairscope.hardware.andor.camera import AndorCamera

    return AndorCamera(Path(sdk_folder) if sdk_folder else None, serial)


def _paper_andor(settings: CameraSettings, sensor_shape: Shape) -> CameraSettings:
    """The paper gives no exposure, and opening the shutter is the operator's step."""
    return settings.with_options(
        **{name: PAPER_OPTIONS[name] for name in PAPER_OPTIONS if name in settings.options}
    )


def _examine_andor(found: Examination, pause: Callable[[float], None], **arguments: Any) -> None:
    from pairscope.hardware.andor.survey import examine

    examine(found, pause, **arguments)


def _open_micromanager(**arguments: Any) -> Camera:
    from pairscope.hardware.micromanager.camera import MicroManagerCamera

    return MicroManagerCamera(**arguments)


def _examine_micromanager(found: Examination, pause: Callable[[float], None], **arguments: Any) -> None:
    from pairscope.hardware.micromanager.survey import examine

    examine(found, pause, **arguments)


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
# fmt: off
_ANDOR_QUESTIONS = (
    Question("sdk_folder", "sdk_folder", "SDK folder", "Where Andor's atmcd64d.dll is, if it is not found",
             "folder"),
    Question("serial", "andor_serial", "Serial number", "Of the camera. Empty takes the first free one."),
)
_MICRO_MANAGER_QUESTIONS = (
    Question("config", "micromanager_config", "Configuration", "Micro-Manager's .cfg file", "file"),
    Question("sdk_folder", "micromanager_adapters", "Adapters", "Micro-Manager's folder, if it is not found",
             "folder"),
    Question("gain_property", "micromanager_gain", "Gain property",
             "NAME or DEVICE:NAME of the EM gain, unless the make is Andor, Photometrics or Princeton"),
    Question("shutter_property", "micromanager_shutter", "Shutter property",
             "NAME or DEVICE:NAME, then =OPEN,CLOSED if its values are unusual. Most makes need it."),
    Question("saturation_level", "micromanager_saturation", "Saturation level",
             "The grey value from which the guard stops the camera. Empty takes a cautious one."),
)
# fmt: on
BUILT_IN = {
    "sim": Driver("Simulator", _open_simulator, _SIMULATED, _paper_simulator, harmless=True),
    "andor": Driver(
        "Andor iXon",
        _open_andor,
        ("sdk_folder", "serial"),
        _paper_andor,
        questions=_ANDOR_QUESTIONS,
        examine=_examine_andor,
    ),
    "micromanager": Driver(
        "Micro-Manager",
        _open_micromanager,
        tuple(question.argument for question in _MICRO_MANAGER_QUESTIONS),
        questions=_MICRO_MANAGER_QUESTIONS,
        examine=_examine_micromanager,
    ),
}


def replay_of(stack: FrameStack) -> Camera:
    """It closes the stack."""
    return ListCamera(stack) if isinstance(stack, SlicedList) else ReplayCamera(stack)
