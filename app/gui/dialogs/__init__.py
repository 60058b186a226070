"""Steps that take a window of their own."""

__all__: list[str] = []
