"""A fake of the Andor SDK's C functions, so that all of pylablib's own code runs in tests.

    with fake_sdk() as sdk:
        with AndorCamera() as camera:
            sdk.stall(frames=500)
        assert sdk.is_safe

It follows Andor's manual and data sheets, and what other drivers say of real heads.
No camera has confirmed it.
"""

from contextlib import contextmanager, suppress
from unittest import mock

from pairscope.hardware.andor import sdk as loader
from pairscope.hardware.andor.camera import AndorCamera
from pairscope.hardware.errors import CameraError
from tests.hardware.fake_sdk.functions import FakeSdk
from tests.hardware.fake_sdk.library import as_library
from tests.hardware.fake_sdk.ring import stamps

__all__ = ["FakeSdk", "fake_sdk", "stamps"]


@contextmanager
def fake_sdk(setup=None, *, installed=True, **traits):
    """Within this, `AndorCamera()` connects on any system. `traits` are the fields of `FakeHead`.

    Leaving freezes the fake, so a camera that was left open still shows as unsafe afterwards.
    """
    andor = loader.import_pylablib()
    sdk = FakeSdk(setup, **traits)
    library = as_library(sdk)

    def load_lib(*_, **__):
        if not installed:
            raise OSError("can't import library")
        return library

    _reset(andor)
    with (
        mock.patch("pylablib.devices.utils.load_lib.load_lib", load_lib),
        mock.patch.object(loader, "ON_WINDOWS", True),
    ):
        try:
            yield sdk
        finally:
            sdk.frozen = True
            if AndorCamera.held is not None:
                with suppress(CameraError):
                    AndorCamera.held.close()
            _reset(andor)
    if sdk.bugs:
        raise sdk.bugs[0]


def _reset(andor):
    andor.lib._initialized = False
    andor.libctl.__init__(andor.lib)
