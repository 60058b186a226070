"""Frames on the disk, summed flat out on this machine or a cluster."""
