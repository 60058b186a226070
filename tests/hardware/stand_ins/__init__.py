"""Stand-ins for adapters that need a camera: the real core and DemoCamera, changed as their sources say.

    with stand_in("PVCAM", tmp_path) as (adapter, arguments):
        with MicroManagerCamera(**arguments) as camera:
            adapter.lose(3, before=10)
        assert adapter.is_safe

The sources are under DeviceAdapters in micro-manager/mmCoreAndDevices. No camera has confirmed them.
"""

from contextlib import contextmanager
from unittest import mock

from pairscope.hardware.micromanager import camera as driver
from tests.hardware.demo_camera import demo_arguments
from tests.hardware.stand_ins.makes import MAKES

__all__ = ["EMCCDS", "MAKES", "stand_in"]

EMCCDS = ["Andor", "PVCAM", "PICAM"]
CONFIGURATION = """\
Property,Core,Initialize,0
Device,Camera,DemoCamera,DCam
Device,Blade,DemoCamera,DShutter
Device,Both,Utilities,Multi Shutter
Property,Core,Initialize,1
Property,Core,Camera,Camera
Property,Camera,OnCameraCCDXSize,64
Property,Camera,OnCameraCCDYSize,64
Property,Camera,PixelType,16bit
Property,Camera,FastImage,1
Property,Both,Physical Shutter 1,Blade
"""
WITH_SHUTTER = "Property,Core,Shutter,Both\nProperty,Core,AutoShutter,1\n"


@contextmanager
def stand_in(make, folder, *, core_shutter=False):
    """Gives the adapter, with its gain at 1000 and its shutter open, and the driver's arguments."""
    arguments = {name: demo_arguments(folder)[name] for name in ("config", "sdk_folder")}
    arguments["config"].write_text(
        CONFIGURATION + (WITH_SHUTTER if core_shutter else "Property,Core,Shutter,\n")
    )
    adapter, open_core = MAKES[make](), driver.open_core
    with mock.patch.object(driver, "open_core", lambda *places: adapter.around(open_core(*places))):
        yield adapter, arguments
