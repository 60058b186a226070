"""Scans: sums for each label, and what the steps show when they are compared."""
