"""The window, the commands and the Python API (pairscope.app.api)."""

__all__: list[str] = []
