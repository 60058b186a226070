"""Files of general arrays."""
