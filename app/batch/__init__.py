"""Frames on the disk, summed flat out on this machine or a cluster."""

__all__: list[str] = []
