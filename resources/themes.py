"""The window's colours."""

from typing import NamedTuple


class Theme(NamedTuple):
    label: str
    window: str
    base: str
    button: str
    text: str
    faint: str
    accent: str
    brightness: float = 1.0
    """Of plots and images."""


THEMES = {
    "dark": Theme("Dark", "#24272c", "#15171a", "#33373e", "#e4e6ea", "#8b919b", "#3d8fd6"),
    "light": Theme("Light", "#eff0f2", "#ffffff", "#e3e5e9", "#1b1d21", "#6a707a", "#1f6fb5"),
    "dark_room": Theme("Dark room", "#000000", "#000000", "#1c0a08", "#b5483a", "#6e2c24", "#5e1d15", 0.45),
}

# Told apart with any colour vision, on light and on dark.
MEASURED, FIT = "#3d9fe0", "#e8752a"
PINNED = ("#1aa980", "#cc79a7", "#b8a500", "#8f8fd6")
GOOD, WARNING, ERROR = "#1f7a4d", "#8a6200", "#a82a2a"
"""Backgrounds for white text."""
