"""Turns the fake's methods into C function pointers with the SDK's signatures."""

import ctypes
import functools
from types import SimpleNamespace

from tests.hardware.fake_sdk.head import Code, Refusal


class _Declarations:
    """Takes the place of the library while pylablib declares its functions."""

    def __getattr__(self, name):
        setattr(self, name, SimpleNamespace())
        return getattr(self, name)


@functools.cache
def _signatures():
    from pylablib.devices.Andor.atmcd32d_defs import define_functions

    declarations = _Declarations()
    define_functions(declarations)
    return {name: function.argtypes for name, function in vars(declarations).items()}


def as_library(sdk):
    """A method takes the arguments that are not pointers to numbers, and returns those that are."""
    callbacks = {
        name: _callback(sdk, name, types) for name, types in _signatures().items() if hasattr(sdk, name)
    }
    return SimpleNamespace(**callbacks)


def _callback(sdk, name, types):
    # Text as c_char_p would arrive as a copy, which cannot be written to.
    types = [ctypes.c_void_p if kind is ctypes.c_char_p else kind for kind in types]
    is_result = [
        kind in map(ctypes.POINTER, (ctypes.c_int, ctypes.c_uint, ctypes.c_long, ctypes.c_float))
        and name != "SetRandomTracks"
        for kind in types
    ]

    def function(*arguments):
        inputs = [value for value, result in zip(arguments, is_result, strict=True) if not result]
        pointers = [value for value, result in zip(arguments, is_result, strict=True) if result]
        try:
            code, answer = sdk.dispatch(name, inputs)
            if pointers:
                values = answer if isinstance(answer, tuple) else (answer,)
                for pointer, value in zip(pointers, values, strict=True):
                    pointer[0] = value
        except Refusal as refusal:
            return refusal.code
        except Exception as bug:  # noqa: BLE001
            # ctypes would swallow it.
            sdk.bugs.append(bug)
            return Code.GENERAL_ERRORS
        return code

    callback = ctypes.CFUNCTYPE(ctypes.c_uint, *types)(function)
    callback.__name__ = name
    return callback
