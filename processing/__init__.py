"""Accumulators, Γ and fits: arrays in, arrays out."""
