"""What the operator should know about a Micro-Manager camera, a sentence each."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from pairscope.hardware.micromanager.adapters import MULTIPLYING_GAINS, Adapter
from pairscope.hardware.micromanager.controls import positions_among
from pairscope.hardware.micromanager.properties import Property, writable
from pairscope.hardware.micromanager.protection import Protection
from pairscope.hardware.settings import OptionValue

UNSEEN_LOSSES = "frames lost inside the camera or its adapter are counted only if its time stamps show a gap"
UNCOUNTED_LOSSES = (
    "the time stamps are too coarse or too uneven to show a lost frame, so none is counted from them"
)
SWITCHED_OFF = ("off", "no", "none", "disabled", "disable", "false", "0")


def unprotected(core: Any, protection: Protection) -> Iterator[str]:
    """The first matters most."""
    if not (protection.guards_gain or protection.shutters):
        yield (
            "the sensor is not protected: no gain or shutter property is named, so saturation and closing "
            "only stop the stream"
        )
    elif not protection.guards_gain:
        yield "the sensor is only partly protected: no gain property is named, so the gain is not guarded"
    elif not protection.shutters:
        yield "the sensor is only partly protected: no shutter property is named, so no shutter is closed"
    if not protection.guards_gain and (gains := likely_gains(core)):
        yield f"the EM gain, if there is one, may be the property {' or '.join(gains)}"
    if not protection.shutters and (shutters := likely_shutters(core)):
        yield f"the shutter may be the property {' or '.join(shutters)}"


def likely_gains(core: Any) -> list[str]:
    """The likeliest first."""
    device = core.getCameraDevice()
    names = [
        name
        for name in writable(core, device)
        if "gain" in name.lower() and Property(core, device, name).is_number
    ]
    return sorted(names, key=lambda name: not re.fullmatch(MULTIPLYING_GAINS, name))


def likely_shutters(core: Any) -> list[str]:
    camera, default = core.getCameraDevice(), core.getShutterDevice()
    places = [Property(core, camera, name) for name in writable(core, camera) if "shutter" in name.lower()]
    if default and core.hasProperty(default, "State"):
        places.append(Property(core, default, "State"))
    return [
        each.name if each.device == camera else f"{each.device}:{each.name}"
        for each in places
        if positions_among(each.choices)
    ]


def filters_on(adapter: Adapter, options: Mapping[str, OptionValue]) -> list[str]:
    """Only menus count: a number beside a filter is its threshold."""
    return [
        " ".join(name.split())
        for name, value in options.items()
        if re.fullmatch(adapter.filters, name)
        and isinstance(value, str)
        and value.lower() not in SWITCHED_OFF
    ]


def mixing(filters: list[str]) -> Iterator[str]:
    if filters:
        yield (
            f"switch off {' and '.join(filters)}: a filter that mixes neighbouring pixels makes false "
            "correlations, and removes single photons"
        )
