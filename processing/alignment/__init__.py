"""Figures from the last fraction of a second, for someone who is turning a knob."""
