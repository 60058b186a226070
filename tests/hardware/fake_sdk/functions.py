# ruff: noqa: N802
"""The SDK functions that connect and acquire, and the rules that hold for every call."""

import ctypes
import time

from pairscope.hardware.settings import CameraSettings, Roi
from tests.hardware.fake_sdk.controls import Controls
from tests.hardware.fake_sdk.head import Code, Refusal, require

BEFORE_INITIALIZE = (
    "Initialize",
    "GetAvailableCameras",
    "GetCameraHandle",
    "GetCurrentCamera",
    "SetCurrentCamera",
    "GetVersionInfo",
)
ONLY_WHILE_IDLE = ("Set", "Cooler", "Prepare", "Start", "Free")
CONTINUOUS, IMAGE = 5, 4


class FakeSdk(Controls):
    def dispatch(self, name, inputs):
        """(return code, results) of one call."""
        require(not self.frozen, Code.NOT_INITIALIZED)
        refusal = self.refusals.get(name)
        if refusal and refusal[1] > 0:
            refusal[1] -= 1
            raise Refusal(refusal[0])
        require(not self.unplugged or name in ("ShutDown", "GetAvailableCameras"), Code.ERROR_ACK)
        require(self.initialized or name in BEFORE_INITIALIZE, Code.NOT_INITIALIZED)
        require(not (self.acquiring and name.startswith(ONLY_WHILE_IDLE)), Code.ACQUIRING)
        answer = getattr(self, name)(*inputs)
        if not name.startswith(("Get", "Is", "Wait")):
            self.calls.append((name, tuple(inputs)))
        return answer if name == "GetTemperatureF" else (Code.SUCCESS, answer)

    def GetAvailableCameras(self):
        return 0 if self.unplugged else self.cameras

    def Initialize(self, _folder):
        require(not self.initialized and self.selected not in self.in_use, Code.NOT_AVAILABLE)
        if self.acquiring:
            self.ring.stop()
        self.reset()
        self.busy_until = 0.0
        self.initialized = True

    def ShutDown(self):
        self.initialized = False
        self.cooler_on = self.cooler_on and bool(self.keeps_cooling)

    def PrepareAcquisition(self):
        require(self.crop in (None, self.image), Code.P4INVALID)

    def FreeInternalMemory(self):
        """The ring stays, so that a test can still ask how many frames were taken."""

    def GetSizeOfCircularBuffer(self):
        return self.ring_frames

    def StartAcquisition(self):
        require((self.acquisition_mode, self.read_mode) == (CONTINUOUS, IMAGE), Code.NOT_SUPPORTED)
        binning, _, left, right, bottom, top = self.image
        exposure_s, _, period_s = self.GetAcquisitionTimings()
        roi = Roi(bottom - 1, left - 1, top - bottom + 1, right - left + 1)
        if self.amplifier:
            # The conventional amplifier counts columns from the other side.
            roi = roi._replace(left=self.setup.shape[1] - right)
        # The raw scale is far from the real one.
        gain = 0 if self.amplifier else self.gain * (1 if self.gain_mode >= 2 else 10)
        self.new_ring(CameraSettings(roi, exposure_s, period_s, gain, binning))

    def AbortAcquisition(self):
        require(self.acquiring, Code.IDLE)
        if self.ring.running:
            self.ring.stop()
            self.busy_until = time.perf_counter() + self.abort_lag_s

    def GetStatus(self):
        return self.fault_status or (Code.ACQUIRING if self.acquiring else Code.IDLE)

    def GetAcquisitionProgress(self):
        known = self.ring is not None and (self.ring.running or self.readable_after_stop)
        return 0, self.ring.counted if known else 0

    def WaitForAcquisitionByHandleTimeOut(self, _handle, timeout_ms):
        taken, deadline = self.frames_taken, time.perf_counter() + timeout_ms / 1000
        while self.frames_taken == taken:
            require(time.perf_counter() < deadline, Code.NO_NEW_DATA)
            time.sleep(0.001)

    def GetImages16(self, first, last, pixels, size):
        ring = self.ring
        require(ring is not None and (ring.running or self.readable_after_stop), Code.NO_NEW_DATA)
        frames, how = self.overwrites.pop(0) if self.overwrites else (0, "error")
        ring.skip(frames)
        require(first > ring.oldest or how != "error")
        require(1 <= first <= last <= ring.counted, Code.P2INVALID)
        block = ring.frames(first - 1, last)
        require(size == block.size, Code.P4INVALID)
        ctypes.memmove(pixels, block.ctypes.data, block.nbytes)
        return max(first, ring.oldest + 1) if how == "range" else first, last

    def GetRelativeImageTimes(self, first, last, times_ns, size):
        require(self.time_stamps, Code.NOT_AVAILABLE)
        require(size == last - first + 1, Code.P4INVALID)
        for index in range(size):
            times_ns[index] = round((first + index) * self.ring.settings.frame_period_s * 1e9)
