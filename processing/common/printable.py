"""Text from a file or its name, made safe to show. A terminal would obey the control codes in it."""

import re

# All but tab and line feed, and the marks that reverse the direction of writing.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    """Each control code is spelt out as Python would, such as \\x1b."""
    return _CONTROLS.sub(lambda code: ascii(code[0])[1:-1], str(text).replace("\r\n", "\n"))
