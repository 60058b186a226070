"""What `pairscope info` says of a photon list."""

from typing import Any

from pairscope.storage.readers.lists.photon_list import PhotonList
from pairscope.storage.readers.lists.time_unit import time_text


def list_facts(photons: PhotonList) -> dict[str, Any]:
    return {
        "format": photons.format_name,
        "photons": len(photons),
        "rows_read": photons.rows_read,
        "rows_left_out": photons.rows_left_out,
        "rows_out_of_order": photons.rows_out_of_order,
        "shape": list(photons.shape),
        "duration_s": photons.duration_s,
        "columns": list(photons.columns),
        "time_unit_ns": photons.time_unit_ns,
        "pixel_size_um": photons.header.pixel_size_um,
        "warnings": photons.warnings,
    }


def list_lines(photons: PhotonList) -> dict[str, object]:
    seconds, pixel_size_um = photons.duration_s, photons.header.pixel_size_um
    return {
        "format": f"photon list, {photons.format_name}",
        "photons": len(photons),
        "bad rows": photons.rows_left_out,
        "rows out of order": photons.rows_out_of_order,
        "shape": "{} rows × {} columns".format(*photons.shape),
        "duration": f"{seconds:g} s",
        "rate": f"{len(photons) / seconds:.4g} photons/s" if seconds else None,
        "x, y, time": ", ".join(photons.columns),
        "time unit": time_text(photons.time_unit_ns),
        "pixel size": f"{pixel_size_um:g} µm" if pixel_size_um else None,
    }
