"""Transforms and products: all hand-written vector code, and its plain SciPy twin."""
