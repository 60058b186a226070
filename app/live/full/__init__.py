"""The full Γ of a live measurement."""

__all__: list[str] = []
