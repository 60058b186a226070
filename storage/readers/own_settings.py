"""The settings that `convert` puts into TIFF and HDF5 files, read back."""

import math
from collections.abc import Mapping
from typing import Any

from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import binning_of, positive
from pairscope.storage.stack import Header


def restore_settings(stack: CheckedStack, settings: Mapping[str, Any]) -> None:
    threshold = settings.get("thresholded_at")
    stack.lost = int(positive(settings.get("lost_frames")) or 0)
    stack.header = Header(
        camera=str(settings.get("camera") or "") or None,
        exposure_s=positive(settings.get("exposure_s")),
        frame_period_s=positive(settings.get("frame_period_s")),
        em_gain=positive(settings.get("em_gain")),
        binning=binning_of(*settings.get("binning") or (None, None)),
        pixel_size_um=positive(settings.get("pixel_size_um")),
        analysis=dict(settings.get("analysis") or {}),
        notes=str(settings.get("notes") or ""),
        thresholded_at=float(threshold) if threshold is not None and math.isfinite(threshold) else None,
    )


def unplaced_loss_warning(stack: CheckedStack) -> str:
    return (
        f"{stack.lost} frames were lost from {stack.path.name} at unknown places, "
        "so frames either side of a gap are taken for neighbours"
    )
