"""The panels that draw the measurement."""

__all__: list[str] = []
