"""The fake camera's make and state, and the faults that a test can give it."""

import time
from collections import deque
from dataclasses import dataclass, field, replace
from enum import IntEnum

from pairscope.hardware.simulator.setup import Setup, load_preset
from tests.hardware.fake_sdk.ring import Ring

INTERNAL, EXTERNAL, EXTERNAL_EXPOSURE = 0, 1, 7


class Code(IntEnum):
    SUCCESS = 20002
    ERROR_ACK = 20013
    ACQ_BUFFER = 20018
    NO_NEW_DATA = 20024
    TEMPERATURE_OFF = 20034
    TEMPERATURE_STABILIZED = 20036
    TEMPERATURE_NOT_REACHED = 20037
    GENERAL_ERRORS = 20049
    P1INVALID = 20066
    P2INVALID = 20067
    P4INVALID = 20069
    ACQUIRING = 20072
    IDLE = 20073
    NOT_INITIALIZED = 20075
    INVALID_AMPLIFIER = 20100
    NO_CAMERA = 20990
    NOT_SUPPORTED = 20991
    NOT_AVAILABLE = 20992


class Refusal(Exception):  # noqa: N818
    def __init__(self, code):
        self.code = code


def require(condition, code=Code.P1INVALID):
    if not condition:
        raise Refusal(code)


@dataclass
class FakeHead:
    """An iXon Ultra 888 with the sensor and the light of `setup`. Fields may be changed at any time."""

    setup: Setup | None = None
    seed: int | None = None
    stamp: bool = False
    """Write each frame's true number into its first two pixels, for `stamps` to read."""
    real_time: bool = True
    """If False, frames are taken only by `stall`."""
    ring_frames: int = 512
    cameras: int = 1
    """Their serial numbers rise from 1234. They share one state, so only one can be open."""
    in_use: tuple = ()
    """The indices of those that another program holds."""
    cooling_s: float = 0.05
    saturating: bool = False
    """Light that fills the gain register while the shutter is open."""
    saturated_pixels: int | None = None
    """How many pixels that light falls on. None is all."""
    ceiling: int = 54_000
    """The grey value of a full register at the highest pre-amp."""
    fold_back: float = 0.0
    """The share by which an overfull register reads lower than a full one."""
    abort_lag_s: float = 0.002
    """How long the head stays busy after an abort."""
    trigger_period_s: float | None = None
    """Of the pulses at the trigger input, if there are any."""
    mute: bool = False
    """It starts, and takes no frames."""
    blank: bool = False
    """Every pixel of every frame is 0."""
    recommends_shift: bool = True
    frames_per_transfer: int = 1
    """Frames are counted in batches of so many, unless `SetDMAParameters` asks for fewer."""
    shutter_stuck_open: bool = False
    rates_mhz: tuple = ((30.0, 20.0, 10.0, 1.0), (1.0, 0.1))
    shifts_us: tuple = (0.6, 1.13, 2.2, 4.33)
    has_crop: bool = True
    gain_modes: tuple = (0, 1, 2, 3)
    highest_gain: int = 1000
    # What only a camera could tell us. The driver must cope with either answer.
    real_gain_takes_zero: bool = True
    readable_after_stop: bool = True
    temperature_during_stream: bool = False

    calls: deque = field(default_factory=lambda: deque(maxlen=10_000), repr=False)
    """The latest (name, arguments) of functions that change something and succeeded."""

    def __post_init__(self):
        self.setup = self.setup or load_preset()
        self.bugs, self.refusals, self.overwrites = [], {}, []
        self.frozen = self.unplugged = self.silent = self.initialized = False
        self.busy_until, self.selected = 0.0, 0
        self.external_shutter_openings = 0
        self.fault_status = self.ring = None
        # These outlast a shutdown, so that only the driver's own calls can make the camera safe.
        self.gain, self.shutter_open = 0, False
        self.cooler_on, self.keeps_cooling, self.setpoint_c, self.fan = False, False, 20, 2
        self.setpoint_changed_at = time.perf_counter()
        self.reset()

    def reset(self):
        self.gain_mode, self.advanced = 0, False
        self.amplifier = self.rate = self.preamp = self.shift = self.voltage = self.trigger = 0
        self.clamp = self.frame_transfer = self.time_stamps = False
        self.exposure_s = self.cycle_s = 0.0
        self.image = (1, 1, 1, self.setup.shape[1], 1, self.setup.shape[0])
        self.crop = self.fault_status = None
        self.most_per_transfer = self.inverted = self.termination = self.fast_trigger = 0

    @property
    def acquiring(self):
        return self.ring is not None and (self.ring.running or time.perf_counter() < self.busy_until)

    @property
    def frames_taken(self):
        return 0 if self.ring is None else self.ring.taken

    @property
    def is_safe(self):
        return self.gain == 0 and not (self.shutter_open or self.acquiring or self.initialized)

    def refuse(self, function, code=Code.P1INVALID, times=None):
        """Make an SDK function return `code`, `times` times or until `refusals` is cleared."""
        self.refusals[function] = [code, float("inf") if times is None else times]

    def fail_initialize(self, code=Code.ERROR_ACK, times=1):
        """20992 is a camera in use, and 20990 a missing one."""
        self.refuse("Initialize", code, times)

    def stall(self, frames):
        """As if the reader had slept while the camera took this many frames."""
        self.ring.skip(frames)

    def hang(self):
        """Take no more frames in this stream, while still claiming to acquire."""
        self.ring.hold()

    def overwrite_next_read(self, frames=None, how="error"):
        """Take `frames` (a whole ring) during a read. The SDK tells by "error", by "range" or is "silent"."""
        self.overwrites.append((self.ring_frames if frames is None else frames, how))

    def fault(self, code=Code.ERROR_ACK):
        """Report this status until the next `Initialize`. Other calls still work."""
        self.fault_status = code
        if self.acquiring:
            self.hang()

    def unplug(self):
        """Fail every call until `unplugged` is cleared."""
        self.unplugged = True
        self.fault()

    def unplug_silently(self):
        """Every call still succeeds and changes nothing. No frames come, and the temperature is -999."""
        self.silent, self.gain_believed = True, self.gain
        if self.acquiring:
            self.hang()

    def new_ring(self, settings):
        """`settings` has the timings that the SDK reports, which a trigger overrules."""
        triggered = self.trigger != INTERNAL
        paced = (
            self.real_time and not (self.mute or self.silent) and bool(self.trigger_period_s or not triggered)
        )
        between_pulses = self.trigger == EXTERNAL and self.frame_transfer
        if self.trigger_period_s and self.trigger in (EXTERNAL, EXTERNAL_EXPOSURE):
            period_s = max(self.trigger_period_s, settings.frame_period_s)
            exposure_s = period_s if between_pulses else settings.exposure_s
            settings = replace(settings, exposure_s=exposure_s, frame_period_s=period_s)
        self.ring = Ring(self, settings, paced, dim_first_frame=between_pulses)
