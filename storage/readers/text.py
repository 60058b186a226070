"""The one place where text inputs are decoded."""

import codecs
from pathlib import Path
from typing import TextIO

from pairscope.processing.common.errors import InputError

MAX_SETTINGS_BYTES = 2**24


def open_text(path: Path) -> TextIO:
    """Takes any Unicode encoding and line end. Letters of a legacy code page become U+FFFD."""
    with path.open("rb") as file:
        encoding = _encoding(file.read(4))
    return path.open(encoding=encoding, errors="replace")


def read_settings_text(path: Path) -> str:
    if path.stat().st_size > MAX_SETTINGS_BYTES:
        raise InputError(f"{path}: too large for a settings file; the limit is {MAX_SETTINGS_BYTES} bytes")
    with open_text(path) as file:
        return file.read()


def _encoding(start: bytes) -> str:
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start[1::2] == b"\0\0":
        return "utf-16-le"
    return "utf-16-be" if start[::2] == b"\0\0" else "utf-8-sig"
