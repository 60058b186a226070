"""Frame files, runs and results."""

__all__: list[str] = []
