"""`pairscope info`: describe frames, a photon list, a result or a calibration."""

import argparse
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pairscope.app.cli.info_list import list_facts, list_lines
from pairscope.app.cli.info_saved import describe_saved, settings_line
from pairscope.app.cli.inputs import add_read_arguments, open_either, read_options
from pairscope.app.cli.output import print_json, print_table, warn
from pairscope.storage.readers.lists.photon_list import PhotonList
from pairscope.storage.run.layout import plain_values
from pairscope.storage.stack import FrameStack, ReadOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", metavar="INPUT", help="a run, frames, a photon list, a result or a calibration"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_read_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.dataset is None and (saved := describe_saved(Path(arguments.input))):
        if read_options(arguments) != ReadOptions():
            warn(f"the options for reading frames are ignored: {arguments.input} holds none")
        if arguments.json:
            print_json(plain_values(saved.facts))
        else:
            print_table(_stated(saved.lines))
        return
    opened = open_either(arguments.input, arguments)
    for message in opened.warnings:
        warn(message)
    if isinstance(opened, PhotonList):
        if arguments.json:
            print_json(list_facts(opened))
        else:
            print_table(_stated(list_lines(opened)))
        return
    with opened as stack:
        recording = stack.refresh()
        if arguments.json:
            print_json(_facts(stack) | {"recording": recording})
        else:
            print_table(_readable(stack) | ({"state": "still being recorded"} if recording else {}))


def _facts(stack: FrameStack) -> dict[str, Any]:
    facts = {
        "frames": len(stack),
        "shape": stack.shape,
        "dtype": stack.dtype.name,
        "lost_frames": stack.lost_frames,
        "format": stack.format_name,
        "files": len(stack.files),
        **asdict(stack.header),
        "warnings": stack.warnings,
    }
    return dict(plain_values(facts))


def _readable(stack: FrameStack) -> dict[str, object]:
    header = stack.header

    def measure(value: float | None, unit: str = "") -> str | None:
        return None if value is None else f"{value:g} {unit}".strip()

    lines = {
        "format": stack.format_name,
        "files": len(stack.files) if len(stack.files) > 1 else None,
        "frames": len(stack),
        "lost frames": stack.lost_frames,
        "shape": "{} rows × {} columns".format(*stack.shape),
        "dtype": stack.dtype.name,
        "camera": header.camera,
        "exposure": measure(header.exposure_s, "s"),
        "frame period": measure(header.frame_period_s, "s"),
        "EM gain": measure(header.em_gain),
        "binning": "{} × {}".format(*header.binning) if header.binning else None,
        "pixel size": measure(header.pixel_size_um, "µm"),
        "thresholded at": measure(header.thresholded_at, "counts"),
        "analysis": settings_line(dict(header.analysis)),
        "notes": " ".join(header.notes.split()),
    }
    return _stated(lines)


def _stated(lines: Mapping[str, object]) -> dict[str, object]:
    """What the file does not say is left out."""
    return {name: value for name, value in lines.items() if value not in (None, "")}
