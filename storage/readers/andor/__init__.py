"""The files of Andor Solis."""
