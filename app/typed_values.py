"""Values as people type them, for the commands and the window alike. See docs/reference/conventions.md."""

import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal

from pairscope.processing.common.errors import InputError

FRACTION = "%"
"""Stands for the unit of a share between 0 and 1, which may be typed in per cent."""

# Each maps the units of one kind, in lower case, to their sizes.
# fmt: off
_KINDS: tuple[dict[str, str], ...] = (
    {"m": "1", "cm": "1e-2", "mm": "1e-3", "um": "1e-6", "micron": "1e-6", "microns": "1e-6", "nm": "1e-9"},
    {"h": "3600", "min": "60", "s": "1", "sec": "1", "seconds": "1", "ms": "1e-3", "us": "1e-6",
     "ns": "1e-9", "ps": "1e-12"},
    {"hz": "1", "/s": "1", "fps": "1", "khz": "1e3", "mhz": "1e6"},
    {"px": "1", "pixel": "1", "pixels": "1"},
    {"°c": "1", "c": "1"},
    {"bytes": "1", "b": "1", "kib": "1024", "mib": "1048576"},
    {"counts": "1", "adu": "1"},
    {"x": "1", "×": "1"},
)
_UNITS_BY_ENDING = {
    "um": "µm", "nm": "nm", "mm": "mm", "ms": "ms", "us": "µs", "s": "s", "seconds": "s", "hz": "Hz",
    "fps": "Hz", "px": "px", "c": "°C", "frames": "frames", "threshold": "counts", "magnification": "x",
    "ns": "ns", "gain": "x", "efficiency": FRACTION, "smear": FRACTION,
}
# fmt: on
_MULTIPLES = {"k": 1000, "K": 1000, "M": 10**6}
_SWITCHES = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)
_PLAIN_SIGNS = str.maketrans("−–’\u00a0\u202f\u2009µμ", "--'   uu")
_NUMBER = re.compile(
    r"(?P<sign>[+-]?)(?P<digits>[0-9.,_' ]*[0-9][.,]?)(?:e(?P<exponent>[+-]?[0-9]{1,3}))? *(?P<unit>[^0-9]*)",
    re.IGNORECASE,
)
_POWER_OF_TEN = re.compile(r"(?:(?<=[0-9]) *[x×*·] *|^)10(?:\^|\*\*)(?=[+-]?[0-9])")
_GROUPED = re.compile(
    r"([1-9][0-9]{0,2}(?P<mark>[.,_' ])[0-9]{3}(?:(?P=mark)[0-9]{3})*)(?!(?P=mark))([.,][0-9]*)?"
)
_ONE_GROUP = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_LONGEST = 100


class AmbiguousNumberError(InputError):
    """The text is a number, but which one depends on the country."""


def unit_of(name: str) -> str:
    """The unit that the name of a setting or a flag ends in, such as µm for `pixel_size_um`."""
    return _UNITS_BY_ENDING.get(name.lower().rpartition("_")[2], "")


def is_unit(word: str, unit: str) -> bool:
    return _factor(word, unit) is not None


def ends_in_stray_letter(text: str, unit: str) -> bool:
    """Whether digits are followed by one letter that begins no unit and no exponent."""
    initials = {word[0] for kind in _KINDS for word in kind} | {"e", unit[:1].lower()}
    return bool(re.search(r"[0-9][a-zA-Z]$", text)) and text[-1].lower() not in initials


def parse_number(text: str, unit: str = "") -> float:
    """In `unit`. The text may name that unit, or another of its kind."""
    with suppress(ValueError):
        return float(text)
    return float(_parse(text, unit, whole=False))


def parse_whole(text: str, unit: str = "") -> int:
    with suppress(ValueError):
        return int(text)
    value = _parse(text, unit, whole=True)
    if value != value.to_integral_value() or abs(value) >= 2**63:
        raise InputError(f"{text!r} is not a whole number of up to 18 digits; write it like 1000 or 1e5")
    return int(value)


def split_numbers(text: str) -> list[str]:
    """The parts of 128x128, 33,45 or (0, 0, 64, 64). The comma of 1,024 parts nothing."""
    return re.split(
        r"\s*(?:(?<!p)[xX]|[×*;:]|,(?!0[0-9]))\s*|\s+(?![a-wA-W])", text.strip().strip("()[]").strip()
    )


def parse_choice(text: str, choices: Iterable[str]) -> str:
    """The choice that differs from the text only in case, dashes or blanks. Failing that, the text."""

    def plain(word: str) -> str:
        return re.sub(r"[-_ ]+", "_", word.strip().casefold())

    matches = [choice for choice in choices if plain(choice) == plain(text)]
    return matches[0] if len(matches) == 1 else text


def parse_switch(text: str) -> bool:
    if text.strip().lower() not in _SWITCHES:
        raise InputError(f"{text!r} is neither true nor false")
    return _SWITCHES[text.strip().lower()]


def _parse(text: str, unit: str, *, whole: bool) -> Decimal:
    plain = text.strip().translate(_PLAIN_SIGNS)
    plain = _POWER_OF_TEN.sub(lambda power: "e" if power.start() else "1e", plain)
    match = _NUMBER.fullmatch(plain) if len(plain) <= _LONGEST else None
    # 1.500k is as ambiguous as 1.500, and 1.500e3 is not.
    digits = match and _plain_digits(text, match["digits"], whole and not match["exponent"])
    if not match or not digits:
        forms = "1000 or 1e5" if whole else "0.5, 1000 or 1e5"
        raise InputError(f"{text[:_LONGEST]!r} is not a number; write it like {forms}")
    factor = _factor(match["unit"], unit) if match["unit"] else Decimal(1)
    if factor is None:
        wanted = f"a number in {unit}" if unit not in ("", FRACTION, "x") else "a plain number"
        raise InputError(f"the unit of {text!r} does not fit here; give {wanted}")
    return Decimal(f"{match['sign']}{digits}e{match['exponent'] or 0}") * factor


def _plain_digits(text: str, digits: str, whole: bool) -> str | None:
    """With a decimal point, and without marks between the thousands."""
    if _ONE_GROUP.fullmatch(digits):
        if "," not in digits and not whole:
            return digits
        grouped, decimal = re.sub("[.,]", "", digits), digits.replace(",", ".").rstrip("0").rstrip(".")
        raise AmbiguousNumberError(f"{text!r} is ambiguous; write {grouped} or {decimal}")
    if match := _GROUPED.fullmatch(digits):
        digits = match[1].replace(match["mark"], "") + (match[3] or "")
    return digits.replace(",", ".") if re.fullmatch(r"[0-9]*[.,]?[0-9]*", digits) else None


def _factor(typed: str, unit: str) -> Decimal | None:
    """What one of the typed unit is in `unit`."""
    word, own = (text.strip().translate(_PLAIN_SIGNS).lower() for text in (typed, unit))
    if word == own:
        return Decimal("0.01" if unit == FRACTION else 1)
    if kind := next((kind for kind in _KINDS if word in kind and own in kind), None):
        return Decimal(kind[word]) / Decimal(kind[own])
    if own in ("", "frames", "hz", "/s") and typed in _MULTIPLES:
        return Decimal(_MULTIPLES[typed])
    return None
