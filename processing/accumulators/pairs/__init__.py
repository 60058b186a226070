"""Sparse light, summed pair by pair into the totals that dense frames fill."""
