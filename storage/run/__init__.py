"""Our own run folders."""

__all__: list[str] = []
