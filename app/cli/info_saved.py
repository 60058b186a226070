"""What `pairscope info` says of our own result, scan and calibration files."""

from pathlib import Path
from typing import Any, NamedTuple

from pairscope.storage.readers.text import open_text
from pairscope.storage.run.layout import DESCRIPTION_NAME


class SavedFacts(NamedTuple):
    facts: dict[str, Any]
    """For JSON."""
    lines: dict[str, object]
    """For people."""


def describe_saved(path: Path) -> SavedFacts | None:
    """None for any other file. The loaders are imported only for a file that may need them."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        if file.read(4) == b"\x89HDF":
            return _result(path) or _scan(path)
    if path.name.lower() == DESCRIPTION_NAME or path.name.lower() == "zarr.json":
        return None
    with open_text(path) as text:
        is_calibration = path.suffix.lower() == ".json" or '"pairscope calibration"' in text.read(200)
    return _calibration(path) if is_calibration else None


def settings_line(settings: dict[str, Any]) -> str:
    return ", ".join(f"{key} {value}" for key, value in settings.items() if value is not None)


def _result(path: Path) -> SavedFacts | None:
    from pairscope.storage.results.result_file import FORMAT, is_result_file, load_sums

    if not is_result_file(path):
        return None
    stored = load_sums(path)
    sums, origin = stored.sums, stored.origin
    facts = {
        "format": FORMAT,
        "frames": sums.frames,
        "shape": sums.shape,
        "lost_frames": origin.lost_frames,
        "rejected_frames": len(sums.rejected),
        "rejected_by_reason": sums.rejected.by_reason(),
        "inputs": origin.inputs,
        "camera": origin.camera.get("name"),
        "analysis": sums.settings.to_dict(),
        "calibrated": stored.calibration is not None,
        "full": stored.full is not None,
        "notes": origin.notes,
    }
    lines = {
        "format": FORMAT,
        "frames": sums.frames,
        "lost frames": origin.lost_frames,
        "rejected frames": len(sums.rejected),
        "shape": "{} rows × {} columns".format(*sums.shape),
        "inputs": ", ".join(origin.inputs),
        "camera": origin.camera.get("name"),
        "analysis": settings_line(sums.settings.to_dict()),
        "calibration": "included" if stored.calibration else "none",
        "full Γ": "included" if stored.full else "none",
        "notes": " ".join(origin.notes.split()),
        "figures": f"shown by 'pairscope analyze {path}'",
    }
    return SavedFacts(facts, lines)


def _scan(path: Path) -> SavedFacts | None:
    from pairscope.storage.results.scan_file import FORMAT, is_scan_file, load_scan

    if not is_scan_file(path):
        return None
    scan = load_scan(path)
    origin, labels = scan.origin, [step.label for step in scan.steps]
    facts = {
        "format": FORMAT,
        "frames": scan.frames,
        "shape": scan.shape,
        "lost_frames": origin.lost_frames,
        "labels": labels,
        "inputs": origin.inputs,
        "camera": origin.camera.get("name"),
        "analysis": scan.settings.to_dict(),
        "phase": scan.phase is not None,
        "notes": origin.notes,
    }
    lines = {
        "format": FORMAT,
        "steps": f"{len(labels)}: {', '.join(labels if len(labels) < 9 else [*labels[:6], '…', labels[-1]])}",
        **scan.labelled(),
        "inputs": ", ".join(origin.inputs),
        "camera": origin.camera.get("name"),
        "notes": " ".join(origin.notes.split()),
        "figures": f"shown by 'pairscope scan {path}'",
    }
    return SavedFacts(facts, lines)


def _calibration(path: Path) -> SavedFacts:
    from pairscope.storage.calibration_file import FIGURES, FORMAT, load_calibration

    calibration = load_calibration(path)
    common = {"format": FORMAT, "camera": calibration.camera.get("name")}
    facts = {
        "frames": calibration.frames,
        "shape": calibration.shape,
        "hot_pixels": int(calibration.hot_pixels.sum()),
        **{name: getattr(calibration, name) for name in FIGURES},
    }
    return SavedFacts(common | facts, {**common, **calibration.labelled()})
