"""Named camera settings."""

from dataclasses import replace

from pairscope.app.live.step1_feed import Source
from pairscope.hardware.andor.profile import PAPER_OPTIONS
from pairscope.hardware.settings import CameraSettings, Roi
from pairscope.hardware.simulator.setup import load_preset
from pairscope.processing.errors import InputError
from pairscope.storage.preferences import Preferences

PAPER = "paper"


def profile_names(preferences: Preferences, camera: str) -> list[str]:
    return [*([PAPER] if camera in ("sim", "andor") else []), *sorted(preferences.profiles.get(camera, {}))]


def load_profile(preferences: Preferences, camera: str, name: str, source: Source) -> CameraSettings:
    """Its gain may be a high one: applying that still takes the operator's consent."""
    names = profile_names(preferences, camera)
    if name not in names:
        raise InputError(
            f"there is no profile {name!r} for this camera; there are: {', '.join(names) or 'none'}"
        )
    return (
        _paper(camera, source)
        if name == PAPER
        else CameraSettings.from_dict(preferences.profiles[camera][name])
    )


def store_profile(preferences: Preferences, camera: str, name: str, settings: CameraSettings) -> None:
    if name in ("", PAPER):
        raise InputError(f"a profile needs a name other than {PAPER!r}")
    preferences.profiles.setdefault(camera, {})[name] = settings.to_dict()


def centred_roi(source: Source, shape: tuple[int, int], binning: int = 1) -> Roi:
    (sensor_height, sensor_width), height, width = (
        source.capabilities.sensor_shape,
        shape[0] * binning,
        shape[1] * binning,
    )
    return Roi(max(sensor_height - height, 0) // 2, max(sensor_width - width, 0) // 2, height, width)


def _paper(camera: str, source: Source) -> CameraSettings:
    setup = load_preset(PAPER)
    if camera == "sim":
        options = setup.changed(shape=source.capabilities.sensor_shape).options
        return CameraSettings(
            centred_roi(source, setup.shape),
            setup.exposure_s,
            1 / setup.frame_rate_hz,
            setup.em_gain,
            options=options,
        )
    offered = {name: value for name, value in PAPER_OPTIONS.items() if name in source.settings.options}
    # The paper gives no exposure, and opening the shutter is the operator's step.
    return replace(
        source.editable_settings, roi=centred_roi(source, setup.shape), binning=1, em_gain=setup.em_gain
    ).with_options(**offered)
