# ruff: noqa: N802
"""A core whose camera has other properties, tags and pixels. Its buffer and its sequences stay real."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

TEXT, FLOAT, INTEGER = 1, 2, 3
ENDLESS = 2**31 - 1
"""LONG_MAX on Windows."""


@dataclass
class Slot:
    """A property. The core stores a value before it calls `on_set`, so a refused one can still be read."""

    value: object
    choices: tuple = ()
    limits: tuple | None = None
    read_only: bool = False
    on_set: object = None
    on_get: object = None


class StandIn:
    library = ""

    def __init__(self):
        self.slots = self.properties()
        self.gain, self.shutter_open = 0, True
        """Of the camera itself, whatever the adapter believes."""
        self.celsius, self.period_ms = -70.0, 2.0
        self.saturating = self.unplugged = self.previewing = self.mute = self.loaded = False
        self.stuck, self.lost, self.receipts = [], {}, True
        self.refusals, self.lit_starts = {}, 0
        self._random = np.random.default_rng(0)

    def around(self, core):
        self.core, self.loaded = core, True
        return self

    def __getattr__(self, name):
        if name == "core":
            raise AttributeError(name)
        return getattr(self.core, name)

    @property
    def streaming(self):
        return self.loaded and self.core.isSequenceRunning()

    @property
    def is_safe(self):
        has_shutter = any("Shutter" in name for name in self.slots)
        return self.gain <= 1 and not (self.shutter_open and has_shutter) and not self.streaming

    def lose(self, frames, before):
        """In the camera, just before the frame that the core numbers so."""
        self.lost[before] = frames

    def refuse(self, what, times=float("inf")):
        self.refusals[what] = times

    def is_refused(self, what):
        self.refusals[what] = (left := self.refusals.get(what, 0)) - 1
        return left > 0

    def talk(self, what):
        """A call into the vendor's library."""
        if self.is_refused(what) or self.unplugged:
            raise RuntimeError(f"the library refused {what}")

    def on_start(self):
        self.talk("start")
        return True

    def on_stop(self):
        pass

    def tags(self, number, time_ms):
        return {}

    def _own(self, call, device, name, answer):
        if device != "Camera":
            return getattr(self.core, call)(device, name)
        if name not in self.slots:
            raise RuntimeError(f"there is no property {name}")
        return answer(self.slots[name])

    def getDeviceLibrary(self, _device):
        return self.library

    def getDevicePropertyNames(self, device):
        return sorted(self.slots) if device == "Camera" else self.core.getDevicePropertyNames(device)

    def hasProperty(self, device, name):
        return name in self.getDevicePropertyNames(device)

    def isPropertyPreInit(self, device, name):
        return self._own("isPropertyPreInit", device, name, lambda _: False)

    def isPropertyReadOnly(self, device, name):
        return self._own("isPropertyReadOnly", device, name, lambda slot: slot.read_only)

    def getAllowedPropertyValues(self, device, name):
        return self._own("getAllowedPropertyValues", device, name, lambda slot: slot.choices)

    def hasPropertyLimits(self, device, name):
        return self._own("hasPropertyLimits", device, name, lambda slot: bool(slot.limits))

    def getPropertyLowerLimit(self, device, name):
        return self._own("getPropertyLowerLimit", device, name, lambda slot: slot.limits[0])

    def getPropertyUpperLimit(self, device, name):
        return self._own("getPropertyUpperLimit", device, name, lambda slot: slot.limits[1])

    def getPropertyType(self, device, name):
        kinds = {str: TEXT, float: FLOAT, int: INTEGER}
        return self._own("getPropertyType", device, name, lambda slot: kinds[type(slot.value)])

    def getProperty(self, device, name):
        return self._own(
            "getProperty", device, name, lambda slot: str(slot.on_get() if slot.on_get else slot.value)
        )

    def setProperty(self, device, name, text):
        if device != "Camera":
            return self.core.setProperty(device, name, text)
        slot = self.slots[name]
        value = text if isinstance(slot.value, str) else type(slot.value)(float(text))
        if (slot.choices and text not in slot.choices) or (
            slot.limits and not slot.limits[0] <= value <= slot.limits[1]
        ):
            raise RuntimeError(f"invalid value {text} of {name}")
        if not slot.read_only:
            slot.value = value
            if slot.on_set:
                slot.on_set(value)
        return None

    def startContinuousSequenceAcquisition(self, interval_ms):
        self.startSequenceAcquisition(ENDLESS, interval_ms, False)

    def startSequenceAcquisition(self, frames, interval_ms, stop_on_overflow):
        self.previewing = frames >= ENDLESS
        if self.on_start():
            self.lit_starts += self.gain > 1 and self.shutter_open
            self.core.startSequenceAcquisition(frames, interval_ms, stop_on_overflow)

    def stopSequenceAcquisition(self):
        self.core.stopSequenceAcquisition()
        self.on_stop()

    def unloadAllDevices(self):
        self.core.unloadAllDevices()
        self.loaded = False

    def getRemainingImageCount(self):
        return 0 if self.mute else self.core.getRemainingImageCount()

    def getLastImageAndMD(self):
        return self._changed(*self.core.getLastImageAndMD())

    def popNextImageAndMD(self):
        return self._changed(*self.core.popNextImageAndMD())

    def _changed(self, pixels, real_tags):
        """Time goes by the frame's number, so that a busy machine shows no gap."""
        count = int(real_tags["ImageNumber"])
        number = count + sum(frames for before, frames in self.lost.items() if before <= count)
        time_ms = 3.3 + number * self.period_ms
        # The core stamps a frame that has no stamp under the plain name, in whole milliseconds.
        tags = {"ImageNumber": str(count), "ElapsedTime-ms": str(int(time_ms))}
        if self.receipts:
            received = datetime(2025, 3, 1) + timedelta(milliseconds=time_ms)
            tags["TimeReceivedByCore"] = received.isoformat(" ", "microseconds")
        blade = not self.core.getShutterDevice() or self.core.getShutterOpen("Blade")
        light = (65535 if self.saturating else 200) * (self.shutter_open and blade)
        pixels = np.minimum(self._random.normal(500 + light, 5, pixels.shape), 65535).astype(pixels.dtype)
        for place in self.stuck:
            pixels[place] = 65535
        return pixels, tags | self.tags(number, time_ms)
