"""A scan's file. It holds each step's figures and images, and no sums."""

import json
import os
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.figure import Figure
from pairscope.processing.common.printable import printable
from pairscope.processing.frames.estimators import State
from pairscope.processing.frames.selection import Selection
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.figures import Figures
from pairscope.processing.results.result import Origin
from pairscope.processing.scans.phase import PhaseImages
from pairscope.processing.scans.scan import STEP_FACTS, STEP_IMAGES, Scan, ScanStep
from pairscope.processing.verdict.judge import RuleFinding, Verdict
from pairscope.processing.verdict.rules import Effect
from pairscope.resources.version import VERSION
from pairscope.storage.drafts import draft_of
from pairscope.storage.results.full_sums import write_state
from pairscope.storage.results.result_file import has_format, opened_file
from pairscope.storage.run.layout import plain_values

FORMAT, FORMAT_VERSION = "pairscope scan", 1


def is_scan_file(path: str | os.PathLike[str]) -> bool:
    return has_format(path, FORMAT)


def save_scan(scan: Scan, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a scan as an HDF5 file, which appears under its name only once it is whole.

    Parameters
    ----------
    scan
        From `scan`, `load_scan` or a camera's `scan`.
    path
        The file, usually ending in .h5.
    overwrite
        Replace a file that exists.
    """
    if not scan.steps:
        raise InputError("the scan has no steps yet")
    with (
        draft_of(Path(path), overwrite) as draft,
        draft.open("x+b") as target,
        h5py.File(target, "w") as file,
    ):
        saved = datetime.now().astimezone().isoformat(timespec="seconds")
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, program_version=VERSION, saved=saved)
        # HDF5 text holds neither a NUL nor a lone surrogate, so the labels are read from the description.
        labels = [printable(step.label).encode("utf-8", "backslashreplace") for step in scan.steps]
        file.create_dataset("labels", data=labels, dtype=h5py.string_dtype())
        description = json.dumps(plain_values(_description(scan))).encode()
        write_state(file, _tables(scan) | {"description": np.frombuffer(description, np.uint8)})
        for name in STEP_IMAGES:
            _write_images(file, name, scan)


def load_scan(path: str | os.PathLike[str]) -> Scan:
    """Open a scan's file.

    Parameters
    ----------
    path
        A file from `save_scan`, `pairscope scan --out` or the window.
    """
    with opened_file(Path(path), FORMAT, FORMAT_VERSION) as file:
        stored = json.loads(file["description"][()].tobytes())
        settings, origin = AnalysisSettings.from_dict(stored["settings"]), stored["origin"]
        steps = (
            ScanStep(
                **{name: step[name] for name in STEP_FACTS},
                figures=_figures(step["figures"], settings),
                **{name: file[name][index] for name in STEP_IMAGES if name in step["images"]},
            )
            for index, step in enumerate(stored["steps"])
        )
        return Scan(
            tuple(steps),
            settings,
            tuple(stored["shape"]),
            Origin(**origin | {"inputs": tuple(origin["inputs"])}),
            Selection.from_array(np.array(stored["selection"])) if stored["selection"] else None,
            stored["peak"],
            stored["frames_of_no_step"],
            tuple(stored["notes"]),
            PhaseImages(*(file[name][()] for name in PhaseImages._fields)) if "phase_image" in file else None,
        )


def _numbers(values: Iterable[float | None]) -> Floats:
    return np.array([np.nan if value is None else value for value in values], float)


def _tables(scan: Scan) -> State:
    """For other programs."""
    named = [step.figures.named() for step in scan.steps]
    figures = {
        key + ending: _numbers(getattr(each[key], part) for each in named)
        for key in named[0]
        for ending, part in (("", "value"), ("_error", "error"))
    }
    return {
        "values": _numbers(step.value for step in scan.steps),
        "frames": np.array([step.frames for step in scan.steps], np.int64),
        **{name: figures.pop(name) for name in ("pair_signal", "pair_signal_error")},
        "figures": {name: values for name, values in figures.items() if np.isfinite(values).any()},
        **(scan.phase._asdict() if scan.phase else {}),
    }


def _write_images(file: Any, name: str, scan: Scan) -> None:
    images = {
        index: image for index, step in enumerate(scan.steps) if (image := getattr(step, name)) is not None
    }
    if images:
        shape, chunks = (len(scan.steps), *scan.shape), (1, *scan.shape)
        stored = file.create_dataset(
            name, shape, np.float32, chunks=chunks, fletcher32=True, fillvalue=np.nan
        )
        for index, image in images.items():
            stored[index] = image


def _description(scan: Scan) -> dict[str, Any]:
    steps = [
        {
            **{name: getattr(step, name) for name in STEP_FACTS},
            "images": [name for name in STEP_IMAGES if getattr(step, name) is not None],
            "figures": _described(step.figures),
        }
        for step in scan.steps
    ]
    return {
        **{name: getattr(scan, name) for name in ("shape", "peak", "frames_of_no_step", "notes")},
        "settings": scan.settings.to_dict(),
        "origin": {name: getattr(scan.origin, name) for name in ("inputs", "lost_frames", "camera", "notes")},
        "selection": scan.selection and scan.selection.to_array(),
        "steps": steps,
    }


def _described(figures: Figures) -> dict[str, Any]:
    doubts = [doubt._asdict() | {"effect": doubt.effect.name} for doubt in figures.judged.doubts]
    own = {name: getattr(figures, name) for name in ("known", "reason", "notes", "verdict", "grounds")}
    return own | {"doubts": doubts}


def _figures(stored: dict[str, Any], settings: AnalysisSettings) -> Figures:
    doubts = (
        RuleFinding(
            **each
            | {
                "found": Figure(*each["found"]),
                "effect": Effect[each["effect"]],
                "marks": tuple(each["marks"]),
            }
        )
        for each in stored["doubts"]
    )
    known = {key: Figure(*figure) for key, figure in stored["known"].items()}
    verdict = Verdict(stored["verdict"], stored["grounds"], tuple(doubts))
    return Figures(known, stored["reason"], stored["notes"], verdict, settings.geometry)
