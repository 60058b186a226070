"""The short memory that the Align view reads."""
