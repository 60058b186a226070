"""The errors that a user can act on."""


class PairscopeError(Exception):
    """A failure whose message is one line, names the cause, and is shown without a traceback."""


class InputError(PairscopeError, ValueError):
    """Frames, a file or a setting that cannot be used."""
