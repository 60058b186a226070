"""Micro-Manager's DemoCamera adapter: real device code that is not ours."""

import pytest

CONFIGURATION = """\
Property,Core,Initialize,0
Device,Camera,DemoCamera,DCam
Device,Shutter,DemoCamera,DShutter
Property,Core,Initialize,1
Property,Core,Camera,Camera
Property,Core,Shutter,Shutter
Property,Core,AutoShutter,1
Property,Camera,PixelType,16bit
Property,Camera,Mode,Noise
Property,Camera,Gain,7
Property,Shutter,State,1
"""


def demo_arguments(folder):
    """For a noisy camera that its configuration leaves with the gain up and the shutter open."""
    adapters = pytest.importorskip("mm_test_adapters").device_adapter_path()
    (config := folder / "demo.cfg").write_text(CONFIGURATION)
    return {
        "config": config,
        "sdk_folder": adapters,
        "gain_property": "Gain",
        "shutter_property": "Shutter:State",
    }
