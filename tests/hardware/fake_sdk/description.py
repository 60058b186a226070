# ruff: noqa: N802
"""The SDK functions that describe the camera and change nothing."""

import ctypes

from tests.hardware.fake_sdk.head import Code, FakeHead, Refusal, require
from tests.hardware.fake_sdk.ring import PREAMP_SCALES, RECOMMENDED_SHIFT

HANDLE = 100
PREAMP_GAINS = (1.0, 2.0)
TEMPERATURE_RANGE_C = (-100, 20)
SHUTTER_TIMES_MS = (3, 2)


def _write(address, text):
    ctypes.memmove(address, text.encode() + b"\0", len(text) + 1)


class Description(FakeHead):
    def GetAvailableCameras(self):
        return self.cameras

    def GetCameraHandle(self, index):
        require(0 <= index < self.cameras)
        return HANDLE + index

    def GetCurrentCamera(self):
        return HANDLE + self.selected

    def SetCurrentCamera(self, handle):
        require(0 <= handle - HANDLE < self.cameras)
        self.selected = handle - HANDLE

    def GetVersionInfo(self, _part, text, _length):
        _write(text, "2.104.fake")

    def GetControllerCardModel(self, text):
        _write(text, "USB")

    def GetHeadModel(self, text):
        _write(text, "DU888_FAKE")

    def GetCameraSerialNumber(self):
        return 1234 + self.selected

    def GetHardwareVersion(self):
        return 1, 1, 0, 0, 10, 1

    def GetCapabilities(self, record):
        capabilities = record[0]
        capabilities.ulAcqModes = capabilities.ulReadModes = 0x3F
        capabilities.ulTriggerModes = 0x7B
        capabilities.ulCameraType = 21
        capabilities.ulPixelMode = 0x4
        capabilities.ulSetFunctions = 0x408277 | (0x10000400 if self.has_crop else 0)
        capabilities.ulGetFunctions = 0x802D
        capabilities.ulFeatures = 0x819B
        capabilities.ulEMGainCapability = sum(1 << mode for mode in self.gain_modes)

    def GetDetector(self):
        return self.setup.shape[1], self.setup.shape[0]

    def GetPixelSize(self):
        return self.setup.pixel_size_um, self.setup.pixel_size_um

    def GetImageFlip(self):
        return 0, 0

    def GetTemperatureRange(self):
        return TEMPERATURE_RANGE_C

    def GetMaximumExposure(self):
        return 1000.0

    def GetNumberADChannels(self):
        return 1

    def GetBitDepth(self, _channel):
        return 16

    def GetNumberAmp(self):
        return len(self.rates_mhz)

    def GetAmpDesc(self, index, text, _length):
        _write(text, ("Electron Multiplying", "Conventional")[index])

    def GetNumberHSSpeeds(self, _channel, amplifier):
        return len(self.rates_mhz[amplifier])

    def GetHSSpeed(self, _channel, amplifier, index):
        return self.rates_mhz[amplifier][index]

    def GetNumberPreAmpGains(self):
        return len(PREAMP_GAINS)

    def GetPreAmpGain(self, index):
        return PREAMP_GAINS[index]

    def IsPreAmpGainAvailable(self, *_mode):
        return 1

    def GetSensitivity(self, _channel, rate, amplifier, preamp):
        require(amplifier < len(self.rates_mhz) and rate < len(self.rates_mhz[amplifier]))
        return self.setup.electrons_per_count / PREAMP_SCALES[preamp]

    def GetNumberVSSpeeds(self):
        return len(self.shifts_us)

    def GetVSSpeed(self, index):
        return self.shifts_us[index]

    def GetFastestRecommendedVSSpeed(self):
        require(self.recommends_shift, Code.NOT_SUPPORTED)
        return RECOMMENDED_SHIFT, self.shifts_us[RECOMMENDED_SHIFT]

    def GetNumberVSAmplitudes(self):
        return 5

    def GetShutterMinTimes(self):
        return SHUTTER_TIMES_MS

    def IsInternalMechanicalShutter(self):
        return 1

    def GetTriggerLevelRange(self):
        raise Refusal(Code.NOT_SUPPORTED)
