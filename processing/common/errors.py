"""The errors that a user can act on."""

from pairscope.processing.common.printable import printable


class PairscopeError(Exception):
    """A failure whose message is one line, names the cause, and is shown without a traceback."""

    def __str__(self) -> str:
        return printable(super().__str__())


def out_of_memory(error: MemoryError) -> str:
    detail = f" ({error})" if str(error) else ""
    return f"there is not enough memory{detail}; close other programs, or choose a crop or a binning"


class InputError(PairscopeError, ValueError):
    """Frames, a file or a setting that cannot be used."""
