"""The files of Andor Solis."""

__all__: list[str] = []
