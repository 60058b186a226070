"""Output where the encoding lacks Greek letters, the reader has left, or there is no console at all."""

import codecs
import ctypes
import errno
import io
import os
import sys
import traceback
import unicodedata
from collections.abc import Callable
from pathlib import Path

from pairscope.storage.home import home

_SPELLINGS = {"×": "x", "±": "+-", "·": "*", "°": "deg", "\u0304": ""}
_ERROR_ICON, _SHOWN_CHARACTERS = 0x10, 1500


def spell_what_cannot_be_encoded() -> None:
    codecs.register_error("pairscope.spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="pairscope.spell")


def as_printed(text: str) -> str:
    stream = sys.stdout
    if isinstance(stream, io.TextIOWrapper):
        return text.encode(stream.encoding, stream.errors or "strict").decode(stream.encoding)
    return text


def flush_output() -> None:
    """Raises `BrokenPipeError` if the reader, such as `head`, has left."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError as error:
        if sys.platform == "win32" and error.errno == errno.EINVAL:
            raise BrokenPipeError from error
        raise


def discard_output() -> None:
    """Python flushes once more as it ends, and would complain of the closed pipe."""
    with Path(os.devnull).open("wb") as nowhere:
        for stream in (sys.stdout, sys.stderr):
            try:
                stream.flush()
            except OSError:
                os.dup2(nowhere.fileno(), stream.fileno())


def run_without_console(program: Callable[[], int]) -> int:
    """Output goes to a file. A failure also shows in a box, or a double click would seem to do nothing."""
    home().mkdir(parents=True, exist_ok=True)
    path = home() / "console.log"
    sys.stdout = sys.stderr = path.open("w", encoding="utf-8", buffering=1)
    try:
        status = program()
    except Exception:  # noqa: BLE001
        traceback.print_exc()
        status = 1
    if status:
        _show_error(path.read_text("utf-8", "replace")[-_SHOWN_CHARACTERS:])
    return status


def _show_error(text: str) -> None:
    """Without Qt, which may be what failed."""
    if sys.platform == "win32":
        ctypes.windll.user32.MessageBoxW(None, text, "pairscope", _ERROR_ICON)


def _spell(error: UnicodeError) -> tuple[str, int]:
    """Redirected output on Windows uses a legacy code page, which has no Γ or ₊."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    plain = unicodedata.normalize("NFKD", character).replace("−", "-").replace("\u2044", "/")
    if not plain.isascii():
        name = unicodedata.name(plain[0], "")
        plain = name.split()[-1].lower() if name.startswith("GREEK") else _SPELLINGS.get(character, "?")
    return plain, error.start + 1
