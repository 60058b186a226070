"""Named camera settings."""

from dataclasses import replace

from pairscope.app.live.step1_feed import Source
from pairscope.hardware.settings import CameraSettings, Roi
from pairscope.hardware.simulator.setup import load_preset, read_presets
from pairscope.hardware.sources import BUILT_IN, driver_named
from pairscope.processing.common.errors import InputError
from pairscope.storage.preferences import Preferences

PAPER = "paper"


def profile_names(preferences: Preferences, camera: str) -> list[str]:
    driver, own = BUILT_IN.get(camera), sorted(preferences.profiles.get(camera, {}))
    presets = (
        read_presets() if driver and "preset" in driver.arguments else [PAPER] * bool(driver and driver.paper)
    )
    return [*(name for name in presets if name not in own), *own]


def load_profile(preferences: Preferences, camera: str, name: str, source: Source) -> CameraSettings:
    """Its gain may be a high one: applying that still takes the operator's consent."""
    names = profile_names(preferences, camera)
    if name not in names:
        raise InputError(
            f"there is no profile {name!r} for this camera; there are: {', '.join(names) or 'none'}"
        )
    if name in preferences.profiles.get(camera, {}) or not (paper := driver_named(camera).paper):
        return CameraSettings.from_dict(preferences.profiles[camera][name])
    setup, sensor = load_preset(name), source.capabilities.sensor_shape
    roi = Roi.centred(setup.shape, sensor)
    settings = paper(replace(source.editable_settings, roi=roi, binning=1, em_gain=setup.em_gain), sensor)
    return settings if name == PAPER else settings.with_options(**setup.changed(shape=sensor).options)


def store_profile(preferences: Preferences, camera: str, name: str, settings: CameraSettings) -> None:
    if name in ("", PAPER):
        raise InputError(f"a profile needs a name other than {PAPER!r}")
    preferences.profiles.setdefault(camera, {})[name] = settings.to_dict()
