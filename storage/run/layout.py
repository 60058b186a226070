"""The names in a run folder, and its description, run.json. See docs/reference/run-format.md."""

import json
import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.errors import InputError
from pairscope.storage.drafts import replace_patiently
from pairscope.storage.readers.text import read_settings_text

FORMAT_VERSION = 1
FRAMES_NAME = "frames.npy"
TABLE_NAME = "frame_table.npy"
DESCRIPTION_NAME = "run.json"
LABELS_NAME = "labels.jsonl"
LOCK_NAME = "recording.lock"
TABLE_DTYPE = np.dtype("<f8")

_TWO_BYTE_LETTER = re.compile(r"[\x81-\xfe][\x40-\x7e\x80-\xfe]?")


def packed_shape(shape: Shape) -> Shape:
    return shape[0], (shape[1] + 7) // 8


def read_description(folder: Path) -> dict[str, Any]:
    path = folder / DESCRIPTION_NAME
    try:
        description = _parsed(path)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: the run's description is damaged ({error})") from error
    version = description.get("format_version") if isinstance(description, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: not the description of a run: it has no valid format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder}: the run has format version {version} and this pairscope reads up to "
            f"{FORMAT_VERSION}; install a newer pairscope"
        )
    # Python's json writes and reads NaN, which here means the same as null.
    return dict(plain_values(description))


def _parsed(path: Path) -> Any:
    """People edit the notes by hand, in editors that save tabs as they are and use a legacy code page."""
    text = read_settings_text(path)
    try:
        return json.loads(text, strict=False)
    except ValueError:
        if "\ufffd" not in text:
            raise
    # In Japanese and Chinese code pages, the second byte of a letter can be that of a backslash.
    return json.loads(_TWO_BYTE_LETTER.sub("\ufffd", path.read_bytes().decode("latin-1")), strict=False)


def write_description(folder: Path, description: Mapping[str, Any]) -> None:
    """Replace run.json in one step. If that fails, the old one stays."""
    text = json.dumps(plain_values(description), indent=2, ensure_ascii=False) + "\n"
    draft = folder / f"{DESCRIPTION_NAME}.partial"
    try:
        with draft.open("wb") as file:
            file.write(text.encode("utf-8", "backslashreplace"))
            file.flush()
            os.fsync(file.fileno())
        replace_patiently(draft, folder / DESCRIPTION_NAME)
    finally:
        with suppress(OSError):
            draft.unlink()


def plain_values(value: Any) -> Any:
    """As strict JSON can hold it: no NumPy types, and null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain_values(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain_values(entry) for entry in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
