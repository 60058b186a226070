"""The SDK's return codes and capability bits that the driver acts on."""

from enum import Enum

SUCCESS = 20002
ACQUIRING = 20072
IDLE = 20073
NOT_INITIALIZED = 20075
NOT_AVAILABLE = 20992

NO_CAMERA = frozenset({20003, 20008, 20089, 20990})
"""From `Initialize`: no device driver, a driver that did not start, no USB device, no camera."""

BAD_ARGUMENT = frozenset({*range(20066, 20070), 20076, 20077, *range(20083, 20088)})
BAD_COMBINATION = frozenset({20078, 20079, 20095, 20099, 20100})
NOT_OFFERED = frozenset({20038, 20039, 20991, NOT_AVAILABLE})
REFUSALS = BAD_ARGUMENT | BAD_COMBINATION | NOT_OFFERED | {ACQUIRING}
"""After these the camera still answers. Any other code counts as a fault."""

TEMPERATURE_STATES = {
    20034: "off",
    20035: "not_stabilized",
    20036: "stabilized",
    20037: "not_reached",
    20040: "drifted",
}


class Feature(Enum):
    """A field of the SDK's capability record, and a bit in it."""

    FRAME_TRANSFER = "ulAcqModes", 0x10
    EXTERNAL_TRIGGER = "ulTriggerModes", 0x2
    EXTERNAL_START = "ulTriggerModes", 0x10
    EXTERNAL_EXPOSURE = "ulTriggerModes", 0x20
    TRIGGER_EDGE = "ulTriggerModes", 0x40
    VERTICAL_SPEED = "ulSetFunctions", 0x1
    COOLER = "ulSetFunctions", 0x4
    EM_GAIN = "ulSetFunctions", 0x10
    BASELINE_CLAMP = "ulSetFunctions", 0x20
    VERTICAL_VOLTAGE = "ulSetFunctions", 0x40
    HIGH_EM_GAIN = "ulSetFunctions", 0x8000
    TRIGGER_TERMINATION = "ulSetFunctions", 0x400000
    ISOLATED_CROP = "ulSetFunctions", 0x10000000
    READ_BASELINE_CLAMP = "ulGetFunctions", 0x8000
    SHUTTER = "ulFeatures", 0x8
    TWO_SHUTTERS = "ulFeatures", 0x10
    FAN = "ulFeatures", 0x80
    LOW_FAN = "ulFeatures", 0x100
    TIME_STAMPS = "ulFeatures", 0x8000
    RAW_GAIN_SCALE = "ulEMGainCapability", 0x1
