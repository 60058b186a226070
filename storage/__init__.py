"""Frame files, runs and results."""
