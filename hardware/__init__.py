"""Frame sources behind one camera interface."""
