"""Frame sources behind one camera interface."""

__all__: list[str] = []
