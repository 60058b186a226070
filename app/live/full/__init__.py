"""The full Γ of a live measurement."""
