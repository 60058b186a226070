"""Photon lists: tables of x, y and time."""
