"""The panels that draw the measurement."""
