"""The EM gain: its scale, its range, and getting it to zero."""

from pairscope.hardware.andor.codes import Feature
from pairscope.hardware.andor.link import Link
from pairscope.hardware.settings import SAFE_EM_GAIN

HIGHEST_EM_GAIN = 1000
SCALES = {"real": 3, "linear": 2}
RAW_SCALE = 0
NO_SCALE = "unavailable"


class Gain:
    """Used only while the camera is idle. `value` follows every change.

    The SDK starts on a raw scale, where 255 is the most that the register can give. No limit would
    mean anything there, so a head that offers neither better scale gets no gain.
    """

    def __init__(self, link: Link) -> None:
        self._link, self._lib = link, link.lib
        self._present = link.has(Feature.EM_GAIN)
        self.value = self.highest = self._lowest = self._sent = 0
        self.scale = next((name for name in SCALES if self._select(name)), NO_SCALE)

    def _select(self, scale: str) -> bool:
        return self._present and self._link.optional("SetEMGainMode", SCALES[scale]) is not None

    def zero(self) -> None:
        """Judged by what the camera reports afterwards. A gain of 1 multiplies nothing, and counts as 0."""
        if not self._present:
            return
        # Whatever fails below, the next start must not send the old gain again.
        self._sent = 0
        self._link.optional("SetEMCCDGain", 0)
        self.value = self._lib.GetEMCCDGain()
        if self.value > 1:
            self._zero_on_raw_scale()
        else:
            self.value = 0
        if self._link.has(Feature.HIGH_EM_GAIN):
            self._link.optional("SetEMAdvanced", 0)

    def _zero_on_raw_scale(self) -> None:
        """The real scale may start above 0. A head without the raw one stays at that start."""
        # Going as low as possible first means that no high number is ever read on the raw scale.
        lowest = self._lib.GetEMGainRange()[0]
        self._lib.SetEMCCDGain(lowest)
        self.value = lowest
        if self._link.has(Feature.RAW_GAIN_SCALE):
            self._lib.SetEMGainMode(RAW_SCALE)
            self._lib.SetEMCCDGain(0)
            self.value = 0

    def raise_to(self, gain: int) -> None:
        """From zero to the nearest gain in the present range, which depends on the temperature."""
        if self.scale == NO_SCALE:
            return
        self._lib.SetEMGainMode(SCALES[self.scale])
        try:
            self._read_range()
            if gain > 0:
                self._send(min(max(gain, self._lowest), self.highest))
        finally:
            # The change of scale may itself have moved the gain off zero.
            if self._sent == 0:
                self.zero()

    def refresh(self) -> None:
        """The SDK works out the register's voltage for the temperature at which the gain is sent."""
        if self._sent:
            self._send(self._sent)

    def _read_range(self) -> None:
        # The SDK only shows the range above 300 while that is unlocked.
        unlocked = self._link.has(Feature.HIGH_EM_GAIN) and self._link.optional("SetEMAdvanced", 1)
        self._lowest, highest = self._lib.GetEMGainRange()
        self.highest = min(highest, HIGHEST_EM_GAIN if unlocked else SAFE_EM_GAIN)

    def _send(self, gain: int) -> None:
        self._link.device.set_EMCCD_gain(gain, advanced=gain > SAFE_EM_GAIN)
        self.value = self._sent = gain
        self.value = self._lib.GetEMCCDGain()
