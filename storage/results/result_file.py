"""The result file. See docs/reference/result-format.md."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.frames.estimators import State
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.result import FullLoader, Origin, Result, reconstruct
from pairscope.processing.results.timeline import Timeline
from pairscope.resources.version import VERSION
from pairscope.storage.calibration_file import calibration_from_dict, calibration_to_dict
from pairscope.storage.drafts import draft_of
from pairscope.storage.results.band_dataset import read_band, write_band
from pairscope.storage.results.full_sums import read_full, read_state, write_full, write_state, write_tensor

FORMAT = "pairscope result"
FORMAT_VERSION = 3
COORDINATES = ("coordinates", "input_shape", "crop", "binning")


class StoredSums(NamedTuple):
    """The arguments of `reconstruct`."""

    sums: Sums
    origin: Origin
    calibration: Calibration | None
    full: FullLoader | None = None


def save_result(result: Result, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a result as an HDF5 file, which appears under its name only once it is whole.

    Parameters
    ----------
    result
        From `analyze`, `load_result` or a camera's `acquire`.
    path
        The file, usually ending in .h5.
    overwrite
        Replace a file that exists.
    """
    full = result.full
    # Through a Python file, a full disk is an ordinary OSError and leaves no HDF5 handle half closed.
    with (
        draft_of(Path(path), overwrite) as draft,
        draft.open("x+b") as target,
        h5py.File(target, "w") as file,
    ):
        file.attrs.update(_attributes(result))
        write_state(file, _contents(result))
        if result.sums.band:
            write_band(file["raw"], result.sums.band)
        for name, frames in result.view_frames().items():
            for dataset in (name, f"raw/{name}", f"gamma/{name}"):
                if dataset in file:
                    file[dataset].attrs["frames"] = frames
        if full:
            write_full(file.create_group("full"), full)
            write_tensor(file["raw"], full)
        figures = result.figures.to_dict()
        figures["frames"] = result.sums.projections.frames
        file["gamma"].create_group("fit").attrs.update({name: _plain(figures[name]) for name in figures})


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a result file. Γ and the figures are computed again from its sums.

    Parameters
    ----------
    path
        A file from `save_result`, `pairscope analyze --out` or the window.
    """
    return reconstruct(*load_sums(Path(path)))


def load_sums(path: Path) -> StoredSums:
    with opened_file(path) as file:
        attributes = file.attrs
        state = read_state(file["sums"])
        sums = Sums.restored(AnalysisSettings.from_dict(json.loads(attributes["settings"])), state)
        if sums.band:
            read_band(file["raw"], sums.band)
        origin = Origin(
            tuple(json.loads(attributes["inputs"])),
            int(attributes["lost_frames"]),
            json.loads(attributes["camera"]),
            attributes["notes"],
            Timeline.from_columns(read_state(file["timeline"]) if "timeline" in file else {}),
        )
        calibration, sums.darks_after = (
            calibration_from_dict(json.loads(file[name][()])) if name in file else None
            for name in ("calibration", "darks_after")
        )
        full = partial(_load_full, path.absolute(), _stamp(path)) if "full" in file else None
        return StoredSums(sums, origin, calibration, full)


def _load_full(path: Path, stamp: tuple[int, int]) -> FullGamma:
    with opened_file(path) as file:
        if _stamp(path) != stamp:
            raise InputError("the file has changed since it was opened; open it again")
        return read_full(file["full"])


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def is_result_file(path: str | os.PathLike[str]) -> bool:
    return has_format(path, FORMAT)


def has_format(path: str | os.PathLike[str], name: str) -> bool:
    try:
        with h5py.File(path, "r", locking=False) as file:
            return str(file.attrs.get("format")) == name
    except OSError:
        return False


@contextmanager
def opened_file(path: Path, name: str = FORMAT, newest: int = FORMAT_VERSION) -> Iterator[Any]:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    if not has_format(path, name):
        raise InputError(f"{path}: not a {name}, or one that was cut short")
    try:
        with h5py.File(path, "r", locking=False) as file:
            if (version := file.attrs["format_version"]) > newest:
                raise InputError(f"its format is {version}, which needs a newer pairscope")
            yield file
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the {name.split()[-1]} is damaged ({error})") from error


def _attributes(result: Result) -> dict[str, Any]:
    summary, origin = result.summary(), result.origin
    values = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "program_version": VERSION,
        "saved": datetime.now().astimezone().isoformat(timespec="seconds"),
        "inputs": json.dumps(origin.inputs),
        "camera": origin.camera,
        # HDF5 text ends at a NUL.
        "notes": origin.notes.replace("\0", ""),
        **{
            name: summary[name]
            for name in (
                "frames",
                "lost_frames",
                "rejected_frames",
                "rejected_by_reason",
                "settings",
                "corrections",
                *COORDINATES,
            )
        },
        **summary["settings"],
        "mask": json.dumps(result.settings.mask),
    }
    return {name: _plain(value) for name, value in values.items()}


def _contents(result: Result) -> State:
    state = result.sums.state(around=result.aim)
    # raw/band holds them.
    state.get("band", {}).pop("products", None)
    contents: State = {
        "direct": result.direct,
        "raw": result.raw,
        "gamma": {**result.gamma, "axes": result.axes_um()},
        "hot_pixels": np.argwhere(result.sums.screen.hot_pixels),
        "rejected_frames": np.array(sorted(result.sums.rejected), np.int64),
        "rejected_ranges": result.sums.rejected.ranges,
        "sums": state,
        "timeline": result.origin.timeline.columns(),
    }
    if histogram := result.time_histogram:
        contents["time_histogram"] = histogram._asdict()
    for name, calibration in (("calibration", result.calibration), ("darks_after", result.sums.darks_after)):
        if calibration:
            contents[name] = json.dumps(calibration_to_dict(calibration))
    return contents


def _plain(value: Any) -> Any:
    """As an HDF5 attribute: None is NaN, and what is nested is JSON."""
    if isinstance(value, Mapping) or (
        isinstance(value, list) and all(isinstance(item, str) for item in value)
    ):
        return json.dumps(value)
    return np.nan if value is None else value
