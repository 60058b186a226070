"""Readers of frame files. `open.open_frames` picks the right one."""
