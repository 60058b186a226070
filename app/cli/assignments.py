"""The values of `--set NAME=VALUE`, for the simulator's settings and for any camera's options."""

import tomllib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import fields
from typing import Any

from pairscope.app import typed_values
from pairscope.hardware.simulator.setup import OPTIONS, Setup
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.plausible import check_plausible

_TYPES = {field.name: field.type for field in fields(Setup)}
_OPTIONS = {option.name: option for option in OPTIONS}


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    values = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set takes NAME=VALUE, not {assignment!r}")
        name = typed_values.parse_choice(name.strip(), _TYPES)
        try:
            values[name] = (_simulator_value if name in _TYPES else _camera_value)(name, text.strip())
            check_plausible(**{name: values[name]})
        except InputError as error:
            raise InputError(f"--set {name}: {error}") from error
    return values


def _simulator_value(name: str, text: str) -> Any:
    kind, option = _TYPES[name], _OPTIONS.get(name)
    if kind is bool:
        return typed_values.parse_switch(text)
    if kind is str:
        return typed_values.parse_choice(text.strip("\"'"), option.choices if option else ())
    if kind not in (int, float):
        return [typed_values.parse_whole(side, "px") for side in typed_values.split_numbers(text)]
    is_share = bool(option and option.limits and option.limits[1] <= 1)
    unit = typed_values.FRACTION if is_share else (option and option.unit) or typed_values.unit_of(name)
    return (typed_values.parse_whole if kind is int else typed_values.parse_number)(text, unit)


def _camera_value(name: str, text: str) -> Any:
    """Only the camera knows the option's type, so what is no number or switch stays text."""
    with suppress(ValueError):
        return tomllib.loads(f"value = {text.lower() if text.lower() in ('true', 'false') else text}")[
            "value"
        ]
    try:
        return typed_values.parse_number(text, typed_values.unit_of(name))
    except typed_values.AmbiguousNumberError:
        raise
    except InputError:
        return text
