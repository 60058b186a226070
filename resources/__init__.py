"""Presets and the icon."""
