"""Array types, errors and small helpers that every stage uses."""
