"""The short memory that the Align view reads."""

__all__: list[str] = []
