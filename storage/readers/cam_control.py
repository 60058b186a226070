"""Recordings of pyLabLib cam-control: headerless .bin or TIFF, described by a settings file beside them."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.binary import Layout
from pairscope.storage.readers.checks import binned_pitch_um, binning_of, check_count, positive
from pairscope.storage.readers.own_settings import unplaced_loss_warning
from pairscope.storage.readers.parts import Opener, add_part, open_parts
from pairscope.storage.readers.raw import headerless_stack, open_raw, pixel_dtype
from pairscope.storage.readers.text import open_text, read_settings_text
from pairscope.storage.stack import Header, ReadOptions

_PART = re.compile(r"(.*)_([0-9]{4,9})")
_ENTRY = re.compile(r"\s*([\w/]+)[\s=;,:]+(.*)")
_FOLDER_STEM = "frames"


def find_settings(path: Path) -> Path | None:
    """`name_settings.dat` beside `name.bin` or `name_0000.bin`, or `settings.dat` beside `frames.bin`."""
    stems = [path.stem, *([match[1]] if (match := _PART.fullmatch(path.stem)) else [])]
    names = [f"{stem}_settings" for stem in stems]
    if stems[-1].lower() == _FOLDER_STEM or (path.suffix.lower() == ".bin" and "background" not in stems):
        names.append("settings")
    candidates = (path.with_name(name + suffix) for name in names for suffix in (".dat", ".DAT"))
    return next(filter(Path.is_file, candidates), None)


def open_bin(path: Path, options: ReadOptions) -> CheckedStack:
    settings_path = find_settings(path)
    settings = _read_settings(settings_path) if settings_path else {}
    if options.raw_shape is not None or not {"save/frame/shape", "save/frame/dtype"} <= settings.keys():
        # cam-control writes the shape only when saving ends.
        reason = "no cam-control settings file gives the shape of its frames"
        return open_recording(path, lambda part: open_raw(part, options, reason))
    sizes = [int(word) for word in re.findall(r"-?[0-9]{1,18}", settings["save/frame/shape"])]
    if len(sizes) != 2:
        raise InputError(f"{settings_path}: save/frame/shape is not the two sizes of a grey frame")
    layout = Layout((sizes[0], sizes[1]), pixel_dtype(settings["save/frame/dtype"]))
    return open_recording(path, lambda part: headerless_stack(part, "cam-control", layout))


def open_recording(path: Path, open_part: Opener) -> CheckedStack:
    """With its later parts if `path` is the first, and with what its settings file says."""
    settings_path = find_settings(path)
    match = _PART.fullmatch(path.stem)
    is_part = bool(match) and not (settings_path and settings_path.stem == f"{path.stem}_settings")
    is_later_part = bool(is_part and match and int(match[2]))
    parts = _parts(path, match[1]) if match and is_part and not is_later_part else {0: path}
    settings = _read_settings(settings_path) if settings_path else {}
    stack = open_parts(path, parts, open_part)
    if settings_path and any(key.startswith("save/") for key in settings):
        stack.header = _header(settings)
        if is_later_part:
            stack.warnings.append(f"{path.name} is a later part of a recording; name its first to read all")
        else:
            _count_losses(stack, settings_path, settings)
    return stack


def _parts(first: Path, stem: str) -> dict[int, Path]:
    parts: dict[int, Path] = {}
    for path in first.parent.iterdir():
        match = _PART.fullmatch(path.stem)
        if match and (match[1] + path.suffix).casefold() == (stem + first.suffix).casefold():
            add_part(parts, int(match[2]), path)
    return parts


def _read_settings(path: Path) -> dict[str, str]:
    matches = map(_ENTRY.match, read_settings_text(path).replace('"', "").splitlines())
    return {match[1].lower(): match[2].partition("\t")[0].strip(" ;'") for match in matches if match}


def _count_losses(stack: CheckedStack, settings_path: Path, settings: Mapping[str, str]) -> None:
    saved, missed = (_counter(settings_path, settings, key) for key in ("save/saved", "save/missed"))
    if missed is None:
        stack.warnings.append(f"{settings_path.name} does not say how many frames were missed")
    if saved is not None and saved != len(stack):
        stack.warnings.append(f"cam-control saved {saved} frames, but {len(stack)} were found")
    if missed:
        table_path = settings_path.with_name(settings_path.stem.removesuffix("settings") + "frameinfo.dat")
        indices = _frame_indices(table_path) if table_path.is_file() and not stack.lost else []
        rising = len(indices) == len(stack) and bool(np.all(np.diff(indices) > 0))
        if rising and indices[-1] - indices[0] + 1 - len(indices) == missed:
            stack.set_numbers(np.array(indices) - indices[0])
        else:
            stack.lost += missed
            stack.warnings.append(unplaced_loss_warning(stack))


def _counter(path: Path, settings: Mapping[str, str], key: str) -> int | None:
    if key not in settings:
        return None
    if not re.fullmatch(r"[0-9]{1,18}", settings[key]):
        raise InputError(f"{path}: {key} must be a number of frames, not {settings[key][:40]!r}")
    check_count(path, int(settings[key]))
    return int(settings[key])


def _frame_indices(path: Path) -> list[int]:
    """The camera's number for each frame; none if the table cannot be read."""
    with open_text(path) as file:
        try:
            column = file.readline().lstrip("# ").split().index("frame_index")
            return [int(line.split()[column][:18]) for line in file if line.strip() and line[0] != "#"]
        except (ValueError, IndexError):
            return []


def _header(settings: Mapping[str, str]) -> Header:
    def values(name: str) -> list[str]:
        keys = [key for key in settings if key.startswith("cam/") and key.endswith(f"/{name}")]
        text = settings[min(keys, key=lambda key: (not key.startswith("cam/settings/"), key))] if keys else ""
        if not text.startswith(("(", "[")):
            return [text]
        # With a blank or a semicolon between the entries, a bare comma is a decimal mark.
        return re.split(r",\s+|;\s*" if re.search(r",\s|;", text) else ",", text.strip("()[]"))

    roi, pitches_m = values("roi"), values("pixel_size")
    binning = binning_of(roi[5], roi[4]) if len(roi) == 6 else None
    return Header(
        camera=next((word.strip("'") for word in values("device_info")[1:2]), None),
        exposure_s=positive(values("exposure")[0]),
        frame_period_s=positive(values("frame_period")[0]),
        em_gain=positive(values("emccd_gain")[0]),
        binning=binning,
        pixel_size_um=binned_pitch_um(positive(pitches_m[-1], 1e6), positive(pitches_m[0], 1e6), binning),
    )
