"""Writes the pages that the code already holds: `python -m docs.generate`."""
