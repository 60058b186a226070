"""Files of general arrays."""

__all__: list[str] = []
