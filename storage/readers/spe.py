"""Princeton Instruments SPE. WinView's version 2 has a binary header; LightField's 3 adds an XML footer."""

import struct
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from pairscope.processing.common.arrays import Integers
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.arrays.choices import choose_dataset
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.binary import BinaryStack, Layout, read_pieces
from pairscope.storage.readers.checks import binning_of, check_frames, positive
from pairscope.storage.readers.counters import number_by_counter
from pairscope.storage.readers.text import MAX_SETTINGS_BYTES
from pairscope.storage.stack import Header, ReadOptions

_HEADER_BYTES = 4100
_FIELDS = {
    "exposure_s": (10, "<f"),
    "columns": (42, "<H"),
    "type": (108, "<h"),
    "rows": (656, "<H"),
    "footer": (678, "<Q"),
    "frames": (1446, "<i"),
    "regions": (1510, "<h"),
    "column_binning": (1516, "<H"),
    "row_binning": (1522, "<H"),
    "version": (1992, "<f"),
}
_TYPES = {0: "<f4", 1: "<i4", 2: "<i2", 3: "<u2", 5: "<f8", 6: "u1", 8: "<u4"}
_PIXEL_FORMATS = {"MonochromeUnsigned16": "<u2", "MonochromeUnsigned32": "<u4", "MonochromeFloating32": "<f4"}


def open_spe(path: Path, options: ReadOptions) -> CheckedStack:
    size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if len(header) < _HEADER_BYTES:
            raise InputError(f"{path}: not a Princeton SPE file, or one that is cut within its header")
        fields = {name: struct.unpack_from(code, header, at)[0] for name, (at, code) in _FIELDS.items()}
        if not fields["version"] >= 3:
            return _open_version_2(path, fields, size)
        file.seek(min(fields["footer"], size))
        footer = file.read(MAX_SETTINGS_BYTES + 1) if fields["footer"] >= _HEADER_BYTES else b""
    if len(footer) > MAX_SETTINGS_BYTES:
        raise InputError(f"{path}: its XML footer is beyond the limit of {MAX_SETTINGS_BYTES} bytes")
    if b"</SpeFormat>" not in footer:
        return _open_without_footer(path, fields)
    if b"<!ENTITY" in footer:
        raise InputError(f"{path}: its XML footer defines entities, which no SPE file does")
    text = footer[: footer.rindex(b"</SpeFormat>")].decode("utf-8-sig", "replace") + "</SpeFormat>"
    return _open_version_3(path, ElementTree.fromstring(text), fields["footer"], options)


def _header_layout(path: Path, fields: dict[str, Any]) -> Layout:
    if fields["type"] not in _TYPES:
        raise InputError(
            f"{path}: not a Princeton SPE file, or a damaged one: no pixel type {fields['type']}"
        )
    return Layout((fields["rows"], fields["columns"]), np.dtype(_TYPES[fields["type"]]), _HEADER_BYTES)


def _open_version_2(path: Path, fields: dict[str, Any], size: int) -> CheckedStack:
    layout = _header_layout(path, fields)
    check_frames(path, layout.shape, layout.dtype)
    # Nothing follows the frames in this version, and some programs do not bring the count up to date.
    claimed, held = fields["frames"], layout.whole_frames(size)
    stack = BinaryStack(path, "Princeton SPE 2", layout, max(claimed, held) if held else claimed)
    stack.header = Header(
        exposure_s=positive(f"{fields['exposure_s']:.7g}"),
        binning=binning_of(fields["row_binning"], fields["column_binning"]),
    )
    if held > claimed:
        stack.warnings.append(f"{path.name} claims {claimed} frames and holds {held}; all are read")
    if fields["regions"] > 1:
        stack.warnings.append(f"{path.name} has {fields['regions']} separate regions, read as one frame")
    return stack


def _open_without_footer(path: Path, fields: dict[str, Any]) -> CheckedStack:
    """The place where the footer was to be gives the distance between frames."""
    plain = _header_layout(path, fields)
    stride, spare = divmod(fields["footer"] - _HEADER_BYTES, max(fields["frames"], 1))
    if spare or not plain.frame_bytes <= stride < 2**40:
        raise InputError(f"{path}: the SPE file has no XML footer, so the places of its frames are unknown")
    layout = Layout(plain.shape, plain.dtype, _HEADER_BYTES, stride - plain.frame_bytes)
    stack = BinaryStack(path, "Princeton SPE 3", layout, fields["frames"])
    stack.warnings.append(f"{path.name} is truncated before its footer: regions and lost frames are unknown")
    return stack


def _open_version_3(path: Path, root: ElementTree.Element, end: int, options: ReadOptions) -> CheckedStack:
    frame = root.find("{*}DataFormat/{*}DataBlock")
    regions = [] if frame is None else frame.findall("{*}DataBlock")
    if frame is None or not regions or frame.get("pixelFormat") not in _PIXEL_FORMATS:
        raise InputError(f"{path}: its XML footer describes no grey frames")
    dtype = np.dtype(_PIXEL_FORMATS[frame.attrib["pixelFormat"]])
    count, stride = _whole(frame, "count"), _whole(frame, "stride")
    shapes = {
        str(at): (count, _whole(each, "height"), _whole(each, "width")) for at, each in enumerate(regions)
    }
    chosen = choose_dataset(path, shapes, options.dataset)
    _, rows, columns = shapes[chosen]
    offset = sum(_whole(region, "stride") for region in regions[: int(chosen)])
    frame_bytes = rows * columns * dtype.itemsize
    fits = frame_bytes == _whole(regions[int(chosen)], "size") and offset + frame_bytes <= stride
    if not fits or _HEADER_BYTES + count * stride != end:
        raise InputError(f"{path}: damaged: the sizes in its XML footer do not fit each other or the file")
    layout = Layout((rows, columns), dtype, _HEADER_BYTES + offset, stride - frame_bytes)
    stack = BinaryStack(path, "Princeton SPE 3", layout, count)
    stack.applied.add("dataset")
    stack.header = _settings(root, regions[int(chosen)])
    _read_frame_notes(stack, root, _whole(frame, "size"), stride)
    return stack


def _read_frame_notes(stack: CheckedStack, root: ElementTree.Element, offset: int, stride: int) -> None:
    """Each frame's pixels may be followed by its times and its number."""

    def values() -> Integers:
        with stack.path.open("rb") as file:
            return read_pieces(file, _HEADER_BYTES + offset, len(stack), 8, stride).view("<i8").ravel()

    for note in root.findall("{*}MetaFormat/{*}MetaBlock/*"):
        size = _whole(note, "bitDepth") // 8
        if size == 8 and offset + size <= stride and len(stack):
            if note.tag.endswith("FrameTrackingNumber"):
                number_by_counter(stack, values())
            elif note.tag.endswith("TimeStamp") and stack.times_s is None:
                ticks = values().astype(np.float64)
                stack.times_s = (ticks - ticks[0]) / max(_whole(note, "resolution"), 1)
        offset += size


def _settings(root: ElementTree.Element, region: ElementTree.Element) -> Header:
    own = region.get("calibrations", "").split(",")
    mapping = next(
        (each.attrib for each in root.iterfind(".//{*}SensorMapping") if each.get("id") in own), {}
    )
    return Header(
        camera=next((each.get("model") for each in root.iterfind(".//{*}Cameras/{*}Camera")), None),
        exposure_s=positive(root.findtext(".//{*}ShutterTiming/{*}ExposureTime"), 1e-3),
        em_gain=positive(root.findtext(".//{*}Adc/{*}EMGain")),
        binning=binning_of(mapping.get("yBinning"), mapping.get("xBinning")),
    )


def _whole(element: ElementTree.Element, name: str) -> int:
    text = element.get(name, "")
    if not (text.isdecimal() and len(text) < 19):
        raise ValueError(f"{name} in its XML footer is {text[:40]!r}")
    return int(text)
