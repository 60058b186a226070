"""The text of a Solis .asc export: lines of numbers, with settings before or after them."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.checks import MAX_SIDE
from pairscope.storage.readers.text import open_text

_MAX_LINE_CHARACTERS = 32 * MAX_SIDE
_MAX_SETTINGS = 1000
_NUMBER = re.compile(r"[-+]?[0-9]+(?:[.,][0-9]*)?(?:[eE][-+]?[0-9]+)?")
_NUMERIC_LINE = re.compile(r"[-+0-9.,;|\seE]*")
_ANY_SEPARATOR = re.compile(r"[\s,;|]+")
_NOT_THOUSANDS = re.compile(r",(?![0-9]{3}(?![0-9eE]))|[0-9]{4},|(?<![0-9,])0,")


class AscText:
    """Call `rows` once; the other attributes are complete when it has ended."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.settings: dict[str, str] = {}
        self.line_number = 0
        self.ends_mid_line = False
        """The last line of numbers has no line end, so its last number may have lost digits."""
        self.last_line_is_short = False
        self._separator: str | None = None
        self._separator_known = False
        self._has_commas = self._commas_are_decimal = False

    @property
    def commas_may_be_thousands(self) -> bool:
        return self._has_commas and not self._commas_are_decimal

    def rows(self) -> Iterator[Floats]:
        """Lines of numbers, all as long as the first. A short last one is left out."""
        length = None
        for row in self._numeric_lines():
            length = length or len(row)
            if self.last_line_is_short or len(row) > length:
                raise self.refusal(f"this line or the one before does not have the first's {length} numbers")
            self.last_line_is_short = len(row) < length or not length
            if not self.last_line_is_short:
                yield row

    def _numeric_lines(self) -> Iterator[Floats]:
        with open_text(self.path) as file:
            while line := file.readline(_MAX_LINE_CHARACTERS):
                self.line_number += 1
                if len(line) == _MAX_LINE_CHARACTERS:
                    raise self.refusal(f"a line is longer than the limit of {len(line)} characters")
                text = line.replace('"', "").replace("−", "-").replace("\ufeff", "").strip("\x1a").strip()
                if _is_numbers(text):
                    self.ends_mid_line = line[-1].isdigit() or line[-1] in ".-+eE"
                    yield self._parse(text)
                elif len(self.settings) < _MAX_SETTINGS:
                    name, _, value = text.partition(":")
                    self.settings[name.strip()] = value.strip(" \t;,")

    def refusal(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line_number}: {problem}")

    def _parse(self, text: str) -> Floats:
        if not self._separator_known:
            self._separator, self._separator_known = _separator_of(text), True
        if self._separator != "," and "," in text:
            self._has_commas = True
            self._commas_are_decimal = self._commas_are_decimal or bool(_NOT_THOUSANDS.search(text))
            text = text.replace(",", ".")
        words = text.rstrip(f"{self._separator or ''} \t").split(self._separator)
        try:
            return np.array(words, np.float64)
        except ValueError:
            if self.ends_mid_line:
                return np.empty(0)  # Cut inside a number, such as after its minus sign.
            odd = next((word for word in words if not _NUMBER.fullmatch(word.strip())), "")
            raise self.refusal(f"{odd[:20]!r} is not a number") from None


def _is_numbers(text: str) -> bool:
    """A line of mostly numbers counts, so that a damaged one is refused and not skipped as a setting."""
    if text[:1].isdigit() and _NUMERIC_LINE.fullmatch(text):
        return True
    words = [word for word in _ANY_SEPARATOR.split(text) if word]
    is_setting = ":" in text and not text[0].isdigit()
    return not is_setting and 2 * sum(bool(_NUMBER.fullmatch(word)) for word in words) > len(words)


def _separator_of(text: str) -> str | None:
    """None for blanks. A comma separates only if nothing else does; otherwise it is a decimal mark."""
    for separator in ";|\t":
        if separator in text:
            return separator
    return "," if re.search(r",\s|\s,", text) or not re.search(r"\s", text) else None
