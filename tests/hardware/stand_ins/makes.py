# ruff: noqa: N802
"""What each adapter does otherwise than DemoCamera. The comments name its functions."""

from contextlib import suppress

from tests.hardware.stand_ins.base import Slot, StandIn

ON_OFF, YES_NO = ("Off", "On"), ("No", "Yes")


class Binned(StandIn):
    def binning(self, *labels):
        return Slot(
            labels[0], labels, on_set=lambda label: self.core.setProperty("Camera", "Binning", label[0])
        )

    def offer(self, name, choices, value=None):
        slot = self.slots[name]
        slot.choices = choices
        slot.value = value or (slot.value if slot.value in choices else choices[-1])


class Andor(Binned):
    library = "Andor"
    RATES = (
        ("Electron Multiplying", ("17.000 MHz", "10.000 MHz")),
        ("Conventional", ("3.000 MHz", "0.080 MHz")),
    )
    READOUT_MS = 18.0

    def __init__(self):
        super().__init__()
        self.gain = self._remembered = 1000
        self._switched_on, self._lengthened = True, False

    def properties(self):
        positions, rates = ("Auto", "Closed", "Open"), dict(self.RATES)
        return {
            "Gain": Slot(0, limits=(0, 1000), on_set=self._on_gain, on_get=lambda: self._remembered),
            "EMSwitch": Slot("On", ON_OFF, on_set=self._on_switch),
            # OnInternalShutterMode has no getter.
            "Shutter (Internal)": Slot("Open", positions, on_set=self._on_shutter),
            "Shutter (External)": Slot("Open", positions),
            "Binning": self.binning("1", "2", "4", "8"),
            "Output_Amplifier": Slot("Electron Multiplying", tuple(rates), on_set=self._on_amplifier),
            "ReadoutMode": Slot("17.000 MHz", rates["Electron Multiplying"]),
            "FrameTransfer": Slot("Off", ON_OFF),
            "Force Run Till Abort": Slot("On", ON_OFF),
            "Region of Interest": Slot("Full Image", ("Full Image",)),
            "SpuriousNoiseFilter": Slot("None", ("None", "Median")),
            "SpuriousNoiseFilterThreshold": Slot(4.0),
            "CCDTemperature": Slot(0, read_only=True, on_get=self._temperature),
            "CCDTemperatureSetPoint": Slot(-70, limits=(-100, 20)),
            "ReadoutTime": Slot(self.READOUT_MS, read_only=True),
        }

    def talk(self, what):
        """The SDK may accept every call with the cable out."""
        if self.is_refused(what):
            raise RuntimeError(f"the library refused {what}")

    def _on_gain(self, gain):
        if self._switched_on and gain != self._remembered:
            self.talk("gain")
            self.gain = self.gain if self.unplugged else gain
        self._remembered = gain

    def _on_switch(self, position):
        if self._switched_on != (position == "On"):
            self._switched_on = position == "On"
            self.gain = self._remembered * self._switched_on

    def _on_shutter(self, position):
        self.talk("shutter")
        self.shutter_open = self.shutter_open if self.unplugged else position != "Closed"

    def _on_amplifier(self, name):
        rates = dict(self.RATES)[name]
        self.offer("ReadoutMode", rates, rates[0])

    def _temperature(self):
        """OnTemperature passes on its variable even if the SDK did not fill it."""
        return 32764 if self.streaming else -999 if self.unplugged else round(self.celsius)

    def setROI(self, *region):
        self.core.setROI(*region)
        self.offer("Region of Interest", ("Custom ROI", "Full Image"), "Custom ROI")

    def on_start(self):
        """StartSequenceAcquisition: frame transfer is off for snaps, and on only from here."""
        self.previewing |= self.slots["Force Run Till Abort"].value == "On"
        self._lengthened = self.slots["FrameTransfer"].value == "On"
        return super().on_start()

    def on_stop(self):
        self._lengthened = False

    def getExposure(self):
        return max(self.core.getExposure(), self.READOUT_MS * self._lengthened)

    def tags(self, number, time_ms):
        return {"Camera-ElapsedTime-ms": f"{8e8 + time_ms:.2f}"}


class AndorSdk3(Binned):
    library = "AndorSDK3"

    def properties(self):
        states = ("Cooler Off", "Stabilised", "Cooling", "Drift", "Not Stabilised", "Fault")
        return {
            "Binning": self.binning("1x1", "2x2", "4x4"),
            "SpuriousNoiseFilter": Slot("On", ON_OFF),
            "StaticBlemishCorrection": Slot("On", ON_OFF),
            "SensorCooling": Slot("On", ON_OFF),
            "SensorTemperature": Slot(0.0, on_get=lambda: self.celsius),
            "TemperatureStatus": Slot(
                "", states, on_get=lambda: "Cooling" if self.celsius > 0 else "Stabilised"
            ),
            "CameraModel": Slot("ZYLA-4.2P-CL10", read_only=True),
        }

    def tags(self, number, time_ms):
        """InsertImage: the camera's clock, as C++ prints a number by default."""
        since_ms = number * self.period_ms
        return {"Andor sCMOS Camera-ElapsedTime-ms": f"{since_ms:g} [{since_ms / 1000:g} seconds]"}


class Universal(Binned):
    """PICAM's adapter began as a copy of PVCAM's. A port resets the rate, and a rate the pre-amp."""

    PORTS = (("Multiplier", ("10MHz 16bit", "5MHz 16bit")), ("Normal", ("1MHz 16bit", "100KHz 16bit")))
    CLOSED = ""

    def __init__(self):
        super().__init__()
        self.gain = 1000

    def shared(self, positions, preamps):
        return {
            "MultiplierGain": Slot(1000, limits=(1, 1000), on_set=self._on_gain),
            "ShutterMode": Slot(positions[0], positions, on_set=self._on_shutter),
            "Gain": Slot(preamps[0], tuple(map(str, preamps))),
            "Port": Slot("Multiplier", tuple(dict(self.PORTS)), on_set=self._on_port),
            "ReadoutRate": Slot(
                "10MHz 16bit", self.PORTS[0][1], on_set=lambda _: self._reset_preamp(preamps)
            ),
            "CCDTemperature": Slot(0.0, read_only=True, on_get=lambda: self.celsius),
            "CCDTemperatureSetPoint": Slot(-70.0, limits=(-100, 20)),
            "ChipName": Slot("CCD97", read_only=True),
        }

    def _on_port(self, port):
        self.offer("ReadoutRate", rates := dict(self.PORTS)[port])
        self.setProperty("Camera", "ReadoutRate", rates[0])

    def _reset_preamp(self, preamps):
        self.slots["Gain"].value = preamps[0]

    def _on_shutter(self, _position):
        """OnUniversalProperty ends a stream. The mode is that of the next one."""
        self.core.stopSequenceAcquisition()

    def _send_shutter(self):
        self.shutter_open = self.slots["ShutterMode"].value != self.CLOSED


class Pvcam(Universal):
    library, CLOSED = "PVCAM", "Never"

    def properties(self):
        return self.shared(("Pre-Sequence", "Never", "Pre-Exposure"), ("1-Low", "2-Mid", "3-High")) | {
            "Binning": self.binning("1x1", "2x2", "4x4"),
            # ProcessNotification writes it with every frame.
            "ActualInterval-ms": Slot(0.0, on_get=lambda: self._random.random()),
            "PP  0 DESPECKLE BRIGHT LOW": Slot("DESPECKLE BRIGHT LOW", read_only=True),
            "PP  1   ENABLED": Slot("Yes", YES_NO),
        }

    def _on_gain(self, gain):
        """OnMultiplierGain ends a stream, and does not look at the library's answer."""
        self.core.stopSequenceAcquisition()
        self.gain = self.gain if self.unplugged else gain

    def on_start(self):
        self.talk("start")
        self._send_shutter()
        return True

    def tags(self, number, time_ms):
        return {"PVCAM-FrameNr": str(number + 1)}


class Picam(Universal):
    library, CLOSED = "PICAM", "Always Closed"

    def properties(self):
        positions = ("Always Open", "Always Closed", "Normal")
        return self.shared(positions, (1, 2, 3)) | {"Binning": self.binning("1", "2", "4", "8")}

    def _on_gain(self, gain):
        """OnMultiplierGain: at once during a stream, and otherwise with the next commit."""
        if self.streaming and not self.unplugged:
            self.gain = gain

    def on_start(self):
        """StartSequenceAcquisition commits. If that fails it returns LogCamError's 0, which means success."""
        with suppress(RuntimeError):
            self.talk("start")
            self.gain = self.slots["MultiplierGain"].value
            self._send_shutter()
            return True
        return False

    def tags(self, number, time_ms):
        return {"Camera-ElapsedTime-ms": f"{time_ms:.2f}"}


class Tucsen(StandIn):
    library = "TUCam"

    def properties(self):
        labels = ("64x64(Normal)", "32x32(2x2Bin)")
        return {
            # SetAllowedBinning lists the camera's resolutions.
            "Binning": Slot(labels[0], labels, on_set=lambda label: self._on_resolution(labels.index(label))),
            "Gain": Slot("HDR", ("HDR", "HIGH", "LOW")),
        }

    def _on_resolution(self, index):
        self.core.setProperty("Camera", "Binning", index + 1)

    def setROI(self, left, top, width, height):
        self.core.setROI(left, top, max(width // 8 * 8, 32), height // 8 * 8)

    def tags(self, number, time_ms):
        return {"ElapsedTime-ms": f"{time_ms:.2f}"}


MAKES = {each.library: each for each in (Andor, AndorSdk3, Pvcam, Picam, Tucsen)}
