"""The model of pair detection, the planning of measurements, and the fit of dark frames."""
