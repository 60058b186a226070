"""Presets and the icon."""

__all__: list[str] = []
