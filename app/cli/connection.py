"""The flags that say how to reach a real camera, which `record` and `doctor` share."""

import argparse
from pathlib import Path
from typing import Any

from pairscope.hardware.sources import Driver
from pairscope.processing.common.errors import InputError

OWN_FLAGS = ("serial", "config", "gain_property", "shutter_property", "saturation_level")
"""Each belongs to one driver."""


def add_connection_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--sdk-folder", type=Path, metavar="DIR", help="of Andor's library, or Micro-Manager's adapters")
    add("--serial", type=int, metavar="N", help="the serial number of the iXon to use")
    add("--config", type=Path, metavar="FILE", help="Micro-Manager's hardware configuration")
    add("--gain-property", metavar="[DEVICE:]NAME", help="Micro-Manager's property for the EM gain")
    add("--shutter-property", metavar="[DEVICE:]NAME[=OPEN,CLOSED]", help="and its property for the shutter")
    add("--saturation-level", type=int, metavar="COUNTS", help="from which its pixels count as saturated")


def given_flags(arguments: argparse.Namespace) -> list[str]:
    return [name for name in OWN_FLAGS if getattr(arguments, name) is not None]


def connection_for(driver: Driver, arguments: argparse.Namespace) -> dict[str, Any]:
    for name in given_flags(arguments):
        if name not in driver.arguments:
            raise InputError(f"{driver.label} does not take --{name.replace('_', '-')}")
    return {name: getattr(arguments, name) for name in ("sdk_folder", *given_flags(arguments))}
