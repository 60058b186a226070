"""Accumulators, Γ and fits: arrays in, arrays out."""

__all__: list[str] = []
