"""Calibrations as JSON, in a file of their own or inside a run or a result."""

import base64
import json
import math
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.calibration import SENSORS, Calibration
from pairscope.processing.detector.control_run import ControlRun
from pairscope.processing.detector.histogram import Histogram
from pairscope.processing.detector.rejections import MOST_RANGES, Fault, Rejections
from pairscope.storage.drafts import draft_of
from pairscope.storage.readers.checks import MAX_PIXELS
from pairscope.storage.run.layout import plain_values

FORMAT = "pairscope calibration"
FORMAT_VERSION = 2
LARGEST_FILE_BYTES = 2**27
"""Keeps a file of frames, named by mistake, from being read into memory."""
MOST_BINS = 2**20
REJECTIONS = ("rejected", "rejected_of_control")
FIGURES = (
    "bias",
    "read_noise",
    "gain",
    "gain_error",
    "clock_induced_charge",
    "serial_charge",
    "dark_mean",
    "dark_deviation",
    "threshold",
    "p10",
    "efficiency",
    "smear",
    "bias_spread",
    "register_gain",
)


def save_calibration(path: str | Path, calibration: Calibration) -> None:
    """Write a calibration as JSON.

    Parameters
    ----------
    path
        The file. It is replaced if it exists, but a failure leaves it as it was.
    calibration
        From `calibrate`, or a camera's method of that name.
    """
    path = Path(path)
    text = json.dumps(calibration_to_dict(calibration), indent=1, allow_nan=False)
    with draft_of(path) as draft:
        draft.write_text(text + "\n", "utf-8")


def load_calibration(path: str | Path) -> Calibration:
    """Open a calibration.

    Parameters
    ----------
    path
        A file from `save_calibration`, `pairscope calibrate --out` or the window.
    """
    path = Path(path)
    try:
        if path.stat().st_size > LARGEST_FILE_BYTES:
            raise InputError("too large to be a calibration")
        # Given bytes, json detects the encoding and skips a byte-order mark.
        return calibration_from_dict(json.loads(path.read_bytes()))
    except OSError as error:
        raise InputError(f"{path}: cannot read the calibration: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except UnicodeError as error:
        raise InputError(f"{path}: not a calibration, or one that was not saved as UTF-8") from error
    except (ValueError, RecursionError) as error:
        place = f" in line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"{path}: not a calibration, or a damaged one (invalid JSON{place})") from error


def calibration_to_dict(calibration: Calibration) -> dict[str, Any]:
    """Plain JSON values. The dark image is kept as float32."""
    histogram, control = calibration.histogram, calibration.control
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        **{name: float(getattr(calibration, name)) for name in FIGURES},
        "smear_direction": calibration.smear_direction,
        "extended": calibration.extended,
        "sensor": calibration.sensor,
        "control": control
        and {**vars(control), "kernel": _pack(control.kernel, "<f8"), "shape": list(control.kernel.shape)},
        "frames": int(calibration.frames),
        **{
            name: {key: _pack(array, "<i8") for key, array in getattr(calibration, name).state().items()}
            for name in REJECTIONS
        },
        "shape": list(calibration.shape),
        "camera": dict(calibration.camera),
        "hot_pixels": np.argwhere(calibration.hot_pixels).tolist(),
        "dark_image": _pack(calibration.dark_image, "<f4"),
        "histogram": None
        if histogram is None
        else {**vars(histogram), "counts": _pack(histogram.counts, "<i8")},
    }


def calibration_from_dict(values: Any) -> Calibration:
    if not isinstance(values, Mapping) or values.get("format") != FORMAT:
        raise InputError("not a calibration; 'pairscope calibrate' makes one from dark frames")
    version = values.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"the calibration has format {version}, which needs a newer pairscope")
    try:
        _require(version in (1, FORMAT_VERSION), "format_version")
        return _calibration(values)
    except KeyError as error:
        raise InputError(f"the calibration is damaged: {error} is missing") from error
    except (TypeError, ValueError, IndexError, OverflowError, zlib.error) as error:
        raise InputError(f"the calibration is damaged: {error}") from error


def _calibration(values: Mapping[str, Any]) -> Calibration:
    height, width = values["shape"]
    _require(type(height) is type(width) is int and 0 < height * width <= MAX_PIXELS, "shape")
    dark_image = (
        _unpack(values["dark_image"], "<f4", height * width).reshape(height, width).astype(np.float64)
    )
    _require(np.isfinite(dark_image).all(), "dark_image")
    hot_pixels = np.zeros(dark_image.shape, bool)
    for row, column in values["hot_pixels"]:
        _require(0 <= row < height and 0 <= column < width, "hot_pixels")
        hot_pixels[row, column] = True
    figures: dict[str, Any] = {name: _number(values, name) for name in FIGURES}
    for name in ("p10", "efficiency"):
        _require(0 <= figures[name] <= 1, name)
    figures |= {name: _rejections(values[name]) for name in REJECTIONS if name in values}
    calibration = Calibration(
        **figures,
        dark_image=dark_image,
        hot_pixels=hot_pixels,
        frames=int(_number(values, "frames")),
        camera=dict(plain_values(values["camera"])),
        histogram=None if values["histogram"] is None else _histogram(values["histogram"]),
        sensor=values["sensor"] if values["format_version"] > 1 else "emccd",
        control=_control_run(values["control"], (height, width)) if values.get("control") else None,
        smear_direction=values.get("smear_direction", 0),
        extended=bool(values.get("extended")),
    )
    _require(calibration.smear_direction in (-1, 0, 1), "smear_direction")
    _require(calibration.sensor in SENSORS and (calibration.is_emccd or calibration.histogram), "sensor")
    _require(min(calibration.read_noise, calibration.gain) >= 0, "read_noise")
    # Building the response checks the ranges of the other figures.
    _require(not calibration.is_emccd or calibration.response, "gain")
    return calibration


def _control_run(values: Mapping[str, Any], frame: tuple[int, int]) -> ControlRun:
    sides = zip(values["shape"], frame, strict=True)
    _require(all(type(side) is int and side % 2 and 0 < side < 2 * most for side, most in sides), "control")
    kernel = _unpack(values["kernel"], "<f8", math.prod(values["shape"])).reshape(values["shape"])
    _require(np.isfinite(kernel).all() and kernel.sum() > 0, "kernel")
    return ControlRun(
        kernel, _number(values, "error"), int(_number(values, "frames")), _number(values, "level")
    )


def _rejections(values: Mapping[str, Any]) -> Rejections:
    most = {"ranges": 3 * MOST_RANGES, "counts": len(Fault)}
    rejections = Rejections.restored({key: _unpack(values[key], "<i8", most[key]) for key in most})
    _require(0 <= rejections.counts.min() <= rejections.counts.max() < 2**53, "rejected")
    return rejections


def _histogram(values: Mapping[str, Any]) -> Histogram:
    counts = _unpack(values["counts"], "<i8", MOST_BINS)
    first_edge, step, quantum, below, above = (
        _number(values, name) for name in ("first_edge", "step", "quantum", "below", "above")
    )
    _require(
        step > 0 and quantum > 0 and counts.sum() > 0 and min(counts.min(), below, above) >= 0, "histogram"
    )
    return Histogram(first_edge, step, counts, int(below), int(above), bool(values["whole"]), quantum)


def _number(values: Mapping[str, Any], name: str) -> float:
    _require(isinstance(values[name], int | float) and math.isfinite(values[name]), name)
    return float(values[name])


def _require(valid: object, name: str) -> None:
    if not valid:
        raise ValueError(f"{name!r} has an impossible value")


def _pack(array: NDArray[Any], dtype: str) -> str:
    # The default level saves a tenth more, and takes most of a second on a large sensor.
    return base64.b64encode(zlib.compress(array.astype(dtype).tobytes(), 1)).decode("ascii")


def _unpack(text: str, dtype: str, most_values: int) -> NDArray[Any]:
    stream = zlib.decompressobj()
    data = stream.decompress(
        base64.b64decode(text, validate=True), most_values * np.dtype(dtype).itemsize + 1
    )
    if not stream.eof:
        raise ValueError("an array is cut short, or longer than it can be")
    return np.frombuffer(data, dtype).copy()
