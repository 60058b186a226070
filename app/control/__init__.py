"""Steering a camera and its measurement, for the window, commands and scripts alike."""
