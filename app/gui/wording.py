"""Quantities in words."""


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} s"


def sentence(message: str) -> str:
    """Only a plain first word is capitalised: a path or a symbol must stay as it is."""
    first = message.split(" ", 1)[0].rstrip(":,")
    return message[:1].upper() + message[1:] if first.isascii() and first.isalpha() else message


def frames_text(count: int, of_list: object = False) -> str:
    """The sums of a photon list count photons."""
    return f"{count:,} {'photon' if of_list else 'frame'}{'s' * (count != 1)}"
