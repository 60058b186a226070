# ruff: noqa: N802
"""The SDK functions that set the camera up, with their getters."""

import math
import time

from tests.hardware.fake_sdk.description import (
    PREAMP_GAINS,
    SHUTTER_TIMES_MS,
    TEMPERATURE_RANGE_C,
    Description,
)
from tests.hardware.fake_sdk.head import EXTERNAL, Code, require

ROW_OVERHEAD_PX = 72
"""With this, the frame rates are within 3 % of the data sheets'."""
FASTEST_CROP_LEFT = {128: 433, 256: 369, 512: 241}
"""Of the 888, by the crop's width."""


def _stores(attribute, allowed=None):
    def setter(self, value):
        require(value >= 0 if allowed is None else value in allowed)
        setattr(self, attribute, value)

    return setter


def _accepts(_self, *_arguments):
    """For what pylablib sets while opening and the driver never uses."""


class Controls(Description):
    SetADChannel = SetNumberAccumulations = SetAccumulationCycleTime = _accepts
    SetNumberKinetics = SetSingleTrack = SetRandomTracks = _accepts
    SetAcquisitionMode = _stores("acquisition_mode", range(1, 6))
    SetReadMode = _stores("read_mode", range(5))
    SetFanMode = _stores("fan", range(3))
    SetCoolerMode = _stores("keeps_cooling", range(2))
    SetOutputAmplifier = _stores("amplifier", range(2))
    SetPreAmpGain = _stores("preamp", range(len(PREAMP_GAINS)))
    SetVSSpeed = _stores("shift")
    SetVSAmplitude = _stores("voltage", range(5))
    SetBaselineClamp = _stores("clamp", range(2))
    SetFrameTransferMode = _stores("frame_transfer", range(2))
    SetTriggerMode = _stores("trigger", (0, 1, 6, 7, 10))
    SetTriggerInvert = _stores("inverted", range(2))
    SetExternalTriggerTermination = _stores("termination", range(2))
    """0 is 50 Ω, and 1 high impedance."""
    SetFastExtTrigger = _stores("fast_trigger", range(2))
    SetEMAdvanced = _stores("advanced", range(2))
    SetMetaData = _stores("time_stamps", range(2))
    SetExposureTime = _stores("exposure_s")
    SetKineticCycleTime = _stores("cycle_s")

    def SetMultiTrack(self, *_tracks):
        return 1, 0

    def SetHSSpeed(self, amplifier, index):
        require(index < len(self.rates_mhz[amplifier]), Code.P2INVALID)
        self.rate = index

    def GetBaselineClamp(self):
        return self.clamp

    def SetTemperature(self, celsius):
        require(TEMPERATURE_RANGE_C[0] <= celsius <= TEMPERATURE_RANGE_C[1])
        self.setpoint_c, self.setpoint_changed_at = celsius, time.perf_counter()

    def CoolerON(self):
        self.cooler_on, self.setpoint_changed_at = True, time.perf_counter()

    def CoolerOFF(self):
        self.cooler_on = False

    def IsCoolerOn(self):
        return self.cooler_on

    def GetTemperatureF(self):
        if self.silent:
            return Code.TEMPERATURE_OFF, -999.0
        require(self.temperature_during_stream or not self.acquiring, Code.ACQUIRING)
        elapsed_s = time.perf_counter() - self.setpoint_changed_at
        if not self.cooler_on:
            return Code.TEMPERATURE_OFF, 20.0
        if elapsed_s >= self.cooling_s:
            return Code.TEMPERATURE_STABILIZED, self.setpoint_c
        return Code.TEMPERATURE_NOT_REACHED, 20 + (self.setpoint_c - 20) * elapsed_s / self.cooling_s

    def SetEMGainMode(self, mode):
        require(mode in self.gain_modes)
        self.gain_mode = mode

    def GetEMGainRange(self):
        if self.gain_mode < 2:
            return 0, (255, 4095)[self.gain_mode]
        return 2, self.highest_gain if self.advanced else min(self.highest_gain, 300)

    def SetEMCCDGain(self, gain):
        lowest, highest = self.GetEMGainRange()
        require(lowest <= gain <= highest or (gain == 0 and self.real_gain_takes_zero))
        setattr(self, "gain_believed" if self.silent else "gain", gain)

    def GetEMCCDGain(self):
        return self.gain_believed if self.silent else self.gain

    def GetEMAdvanced(self):
        return self.advanced

    def SetShutter(self, level, mode, *_times):
        """Only the external output follows: the worst that a head which wants `SetShutterEx` could do."""
        self._drive_external_shutter(level, mode)

    def SetShutterEx(self, level, mode, closing_ms, opening_ms, external_mode):
        require(closing_ms >= SHUTTER_TIMES_MS[0] and opening_ms >= SHUTTER_TIMES_MS[1], Code.P4INVALID)
        if not self.silent:
            self.shutter_open = mode != 2
            self._drive_external_shutter(level, external_mode)

    def _drive_external_shutter(self, open_level, mode):
        """One that opens on a high level."""
        self.external_shutter_openings += open_level if mode != 2 else 1 - open_level

    def SetDMAParameters(self, most_frames, _seconds):
        self.most_per_transfer = most_frames

    def SetImage(self, column_bin, row_bin, left, right, bottom, top):
        height, width = self.setup.shape
        require(1 <= left <= right <= width and 1 <= bottom <= top <= height, Code.P4INVALID)
        require((right - left + 1) % column_bin == (top - bottom + 1) % row_bin == 0)
        self.image = column_bin, row_bin, left, right, bottom, top

    def SetIsolatedCropModeEx(self, on, height, width, row_bin, column_bin, left, bottom):
        require(self.has_crop, Code.NOT_SUPPORTED)
        require(not on or self.amplifier == 0, Code.INVALID_AMPLIFIER)
        self.crop = (column_bin, row_bin, left, left + width - 1, bottom, bottom + height - 1) if on else None

    def GetAcquisitionTimings(self):
        column_bin, row_bin, left, right, bottom, top = self.image
        height, width = self.setup.shape
        columns = width
        if self.crop and self.frame_transfer:
            columns = right - left + 1
            if width == 1024:
                columns += abs(left - FASTEST_CROP_LEFT.get(columns, left))
        clocked = (top - bottom + 1) // row_bin * (columns / column_bin + ROW_OVERHEAD_PX)
        readout_us = clocked / self.rates_mhz[self.amplifier][self.rate]
        shift_us = height * self.shifts_us[self.shift]
        # Rounds up even a value that it gave itself, as single precision could make the SDK do.
        exposure_us = math.floor(self.exposure_s * 1e7 + 1.5) / 10
        if not self.frame_transfer:
            period_s = max((exposure_us + shift_us + readout_us) / 1e6, self.cycle_s)
        elif self.trigger == EXTERNAL:
            # The "exposure" is a delay between the pulse and the transfer.
            period_s = (exposure_us + shift_us + readout_us) / 1e6
        else:
            # The exposure alone fixes the period, whatever the cycle time.
            exposure_us = max(exposure_us, readout_us)
            period_s = (exposure_us + shift_us) / 1e6
        return exposure_us / 1e6, period_s, period_s
