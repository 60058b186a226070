"""Numbers in a table of text, with either decimal mark and with marks between the thousands."""

import re

_PLAIN_SIGNS = str.maketrans("−’\u00a0\u202f\u2009", "-'   ")
_FORMS = {
    decimal: re.compile(
        r"[-+]?(?:(?:[0-9]{1,40}"
        rf"|[1-9][0-9]{{0,2}}(?P<mark>[{other}' ])[0-9]{{3}}(?:(?P=mark)[0-9]{{3}}){{0,9}})"
        rf"(?:[{decimal}][0-9]{fraction})?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )
    # The comma of "12, 30" is no decimal mark.
    for decimal, other, fraction in ((".", ",", "*"), (",", ".", "+"))
}
DECIMAL_MARKS = tuple(_FORMS)


def cell_number(cell: str, decimal: str) -> int | float | None:
    """None if it is no number. A whole one keeps all its digits."""
    cell = cell.strip() if cell.isascii() else cell.translate(_PLAIN_SIGNS).strip()
    if not (found := _FORMS[decimal].fullmatch(cell)):
        return None
    plain = (cell.replace(found["mark"], "") if found["mark"] else cell).replace(",", ".")
    return int(plain) if plain.lstrip("-+").isdigit() else float(plain)


def is_number(cell: str) -> bool:
    return any(cell_number(cell, decimal) is not None for decimal in DECIMAL_MARKS)
