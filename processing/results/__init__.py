"""A result: its figures, views, drawings and timeline."""
