"""What pairscope knows of particular device adapters, from their sources in mmCoreAndDevices.

A camera has only some of its adapter's properties, so every name here is looked for before it is used.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Adapter:
    known: bool = True
    gain: str = ""
    """The EM gain."""
    preamp: str = ""
    """A property that is easily taken for the EM gain."""
    shutters: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """Each with its open value and its closed one."""
    sends_at_start: bool = False
    """Whether a written gain or shutter may reach the camera only when a stream starts."""
    sends_in_stream: bool = False
    """Whether a gain reaches the camera at once only if it is written during a stream."""
    times_in_stream: bool = False
    """Whether the true exposure shows only during a stream."""
    held: Mapping[str, str] = field(default_factory=dict)
    """Values that the driver relies on."""
    duplicates: tuple[str, ...] = ()
    """Second ways to set the region or the binning."""
    temperature: str = ""
    setpoint: str = ""
    cooler_state: str = ""
    frame_number: str = ""
    """The tag with the camera's own count, which begins at 1."""
    stamps_in_camera: bool = False
    """Whether the adapter's own time stamp is by the camera's clock."""
    filters: str = ""
    """A pattern for the names of the filters that mix neighbouring pixels."""
    cautions: tuple[str, ...] = ()


ADAPTERS = {
    "Andor": Adapter(
        gain="Gain",
        shutters=dict.fromkeys(("Shutter (Internal)", "Shutter (External)", "Shutter"), ("Open", "Closed")),
        times_in_stream=True,
        # With the switch off, a gain is only remembered. Run till abort is the preview, which drops frames.
        held={"EMSwitch": "On", "Force Run Till Abort": "Off"},
        duplicates=("Region of Interest",),
        temperature="CCDTemperature",
        setpoint="CCDTemperatureSetPoint",
        # Its hardware stamp is looked up by the count of delivered frames, so it cannot show a loss.
        filters="SpuriousNoiseFilter",
        cautions=("this adapter switches the cooler off on disconnecting",),
    ),
    "AndorSDK3": Adapter(
        duplicates=("AcquisitionWindow",),
        temperature="SensorTemperature",
        cooler_state="TemperatureStatus",
        stamps_in_camera=True,
        filters="SpuriousNoiseFilter|StaticBlemishCorrection",
    ),
    "PVCAM": Adapter(
        gain="MultiplierGain",
        preamp="Gain",
        shutters={"ShutterMode": ("Pre-Sequence", "Never")},
        sends_at_start=True,
        duplicates=("BinningX", "BinningY"),
        temperature="CCDTemperature",
        setpoint="CCDTemperatureSetPoint",
        frame_number="PVCAM-FrameNr",
        filters=r"PP +\d+ +ENABLED",
    ),
    "PICAM": Adapter(
        gain="MultiplierGain",
        preamp="Gain",
        shutters={"ShutterMode": ("Always Open", "Always Closed")},
        sends_at_start=True,
        sends_in_stream=True,
        duplicates=("BinningX", "BinningY"),
        temperature="CCDTemperature",
        setpoint="CCDTemperatureSetPoint",
    ),
}
UNKNOWN = Adapter(
    known=False, sends_at_start=True, filters=r"(?i).*(defect|blemish|despeckl|denois|spurious|hot.?pixel).*"
)
MULTIPLYING_GAINS = r"(?i)(em|emccd|emiccd|multiplier|mcp|ddg|intensifier).?gain"
"""A pattern for the names under which any adapter keeps the gain of a register or an intensifier."""
