"""The Scan view: a figure against the reading of a knob."""
