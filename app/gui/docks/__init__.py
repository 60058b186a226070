"""The controls and read-outs around the plots."""

__all__: list[str] = []
