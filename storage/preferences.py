"""The operator's choices and camera profiles, kept between starts."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from pairscope.processing.common.errors import InputError
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.storage.drafts import draft_of
from pairscope.storage.home import home

FORMAT_VERSION = 1
LARGEST_BYTES = 2**24


@dataclass
class Preferences:
    analysis: dict[str, Any] = field(default_factory=dict)
    profiles: dict[str, Any] = field(default_factory=dict)
    """Camera settings by the camera's name, then by the profile's."""
    recent: list[str] = field(default_factory=list)
    sdk_folder: str = ""
    andor_serial: str = ""
    micromanager_config: str = ""
    micromanager_adapters: str = ""
    micromanager_gain: str = ""
    micromanager_shutter: str = ""
    micromanager_saturation: str = ""
    record_folder: str = ""
    record_name: str = "run"
    theme: str = "dark"
    micrometres: bool = False
    full_gamma: bool = True
    band: bool = True
    geometry: str = ""
    layout: str = ""


def preferences_path() -> Path:
    return home() / "settings.json"


def read_preferences() -> Preferences:
    """The defaults if there is no file."""
    path = preferences_path()
    if not path.exists():
        return Preferences()
    try:
        if path.stat().st_size > LARGEST_BYTES:
            raise ValueError("it is too large")
        # Given bytes, json detects the encoding and skips a byte-order mark.
        stored = json.loads(path.read_bytes())
        if stored["format_version"] != FORMAT_VERSION:
            raise ValueError(f"its format is {stored['format_version']!r}, not {FORMAT_VERSION}")
        preferences = Preferences(
            **{each.name: stored[each.name] for each in fields(Preferences) if each.name in stored}
        )
        _check(preferences)
    except (OSError, ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise InputError(f"the settings in {path} cannot be read ({error})") from error
    return preferences


def set_aside_preferences() -> Path:
    """Keep an unreadable file, with any profiles in it, from being written over."""
    path = preferences_path()
    aside = next(
        name for number in range(1, 10**6) if not (name := path.with_suffix(f".{number}.bad")).exists()
    )
    with suppress(OSError):
        path.rename(aside)
    return aside


def write_preferences(preferences: Preferences) -> None:
    home().mkdir(parents=True, exist_ok=True)
    with draft_of(preferences_path()) as draft:
        draft.write_text(
            json.dumps({"format_version": FORMAT_VERSION, **asdict(preferences)}, indent=1), "utf-8"
        )


def _check(preferences: Preferences) -> None:
    for name, default in vars(Preferences()).items():
        if type(getattr(preferences, name)) is not type(default):
            raise ValueError(f"{name} is not a {type(default).__name__}")
    if not all(isinstance(path, str) for path in preferences.recent):
        raise ValueError("recent must list paths")
    if not all(isinstance(profiles, dict) for profiles in preferences.profiles.values()):
        raise ValueError("profiles must be grouped by camera")
    AnalysisSettings.from_dict(preferences.analysis)
