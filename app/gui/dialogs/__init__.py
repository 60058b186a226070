"""Steps that take a window of their own."""
