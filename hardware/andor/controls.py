"""Sends settings to an idle camera, and knows after every step what the camera has."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace

from pairscope.hardware.andor.codes import Feature
from pairscope.hardware.andor.cooling import Cooling
from pairscope.hardware.andor.gain import Gain
from pairscope.hardware.andor.head import Head, ReadoutMode
from pairscope.hardware.andor.link import OPEN_ON_HIGH, Link, describe, function_of, link_lost
from pairscope.hardware.andor.nearest import nearest_mode
from pairscope.hardware.andor.options import (
    SELF_PACED_TRIGGERS,
    TERMINATIONS,
    TRIGGER_EDGES,
    TRIGGERS,
    reads_mirrored,
    trigger_sets_exposure,
)
from pairscope.hardware.settings import CameraSettings, OptionValue, Roi

SHUTTER_OPEN, SHUTTER_CLOSED = 1, 2
TIMING_TRIES = 3
SINGLE_PRECISION = 2e-7
COOLING_OPTIONS = ("fan", "temperature_c", "cooler_on", "cooler_at_close")


class Controls:
    def __init__(self, link: Link, head: Head) -> None:
        self._link, self._head = link, head
        self._device, self._lib = link.device, link.lib
        self.gain = Gain(link)
        self.cooling = Cooling(link)
        self.mode: ReadoutMode | None = None
        # No option is known yet, so the first `send` sends them all.
        self._known = CameraSettings(Roi(0, 0, *head.sensor_shape))
        self._timed: CameraSettings | None = None

    @property
    def settings(self) -> CameraSettings:
        applied = replace(self._known, em_gain=self.gain.value)
        return applied.with_options(em_gain_scale=self.gain.scale)

    def send(self, wanted: CameraSettings) -> None:
        """What protects the sensor goes first and what exposes it last, so a refusal leaves gain 0."""
        try:
            self._protect(wanted)
            self._send_options(self.cooling.setters, wanted)
            self._send_readout(wanted)
            self._send_timing(wanted)
            if wanted.options["amplifier"] == "EM":
                with self._link.asking_for(f"an EM gain of {wanted.em_gain}"):
                    self.gain.raise_to(wanted.em_gain)
            if wanted.shutter_open and not self._known.shutter_open:
                self.set_shutter(True)
        finally:
            self._read_back()
        self._timed = _timing_inputs(self.settings)

    def set_shutter(self, is_open: bool) -> None:
        """Not through pylablib, which lacks the call that heads with a second shutter output need."""
        if not self._head.features & {Feature.SHUTTER, Feature.TWO_SHUTTERS}:
            return
        mode = SHUTTER_OPEN if is_open else SHUTTER_CLOSED
        times_ms = self._head.shutter_times_ms
        with self._link.asking_for(f"to {'open' if is_open else 'close'} the shutter"):
            if Feature.TWO_SHUTTERS in self._head.features:
                self._lib.SetShutterEx(OPEN_ON_HIGH, mode, *times_ms, mode)
            else:
                self._lib.SetShutter(OPEN_ON_HIGH, mode, *times_ms)
        moved = is_open != self._known.shutter_open
        self._known = replace(self._known, shutter_open=is_open)
        if moved:
            # The first frames would otherwise see the blades in motion.
            time.sleep(max(times_ms) / 1000)

    def _protect(self, wanted: CameraSettings) -> None:
        try:
            with self._link.asking_for("an EM gain of 0"):
                self.gain.zero()
        finally:
            if not wanted.shutter_open:
                self.set_shutter(False)

    def _send_options(
        self, setters: Mapping[str, Callable[[OptionValue], object]], wanted: CameraSettings
    ) -> None:
        """Only changes are sent: a repeated setpoint could start the settling again."""
        for name, setter in setters.items():
            value = wanted.options.get(name)
            if value is not None and value != self._known.options.get(name):
                with self._link.asking_for(f"{name} = {value}"):
                    setter(value)
                self._known = self._known.with_options(**{name: value})

    def _send_readout(self, wanted: CameraSettings) -> None:
        head = self._head
        setters: dict[str, Callable[[OptionValue], object]] = {
            "vertical_shift": lambda shift: self._device.set_vsspeed(head.vertical_shifts.index(shift)),
            "vertical_voltage": lambda step: self._lib.SetVSAmplitude(head.vertical_voltages.index(step)),
            "baseline_clamp": self._lib.SetBaselineClamp,
            "frame_transfer": self._device.enable_frame_transfer_mode,
            "trigger": lambda trigger: self._device.set_trigger_mode(TRIGGERS[str(trigger)][0]),
            "trigger_edge": lambda edge: self._lib.SetTriggerInvert(TRIGGER_EDGES[str(edge)]),
            "trigger_termination": lambda kind: self._lib.SetExternalTriggerTermination(
                TERMINATIONS[str(kind)]
            ),
            "fast_trigger": self._set_fast_trigger,
        }
        # The crop is tied to the amplifier and the region, so it is off while those change.
        crop = {"isolated_crop": self._set_crop}
        if "isolated_crop" in wanted.options:
            self._send_options(crop, wanted.with_options(isolated_crop=False))
        self._send_mode(nearest_mode(wanted.options, head))
        self._send_options(setters, wanted)
        self._send_region(wanted.roi, wanted.binning)
        self._send_options(crop, wanted)

    def _send_mode(self, mode: ReadoutMode) -> None:
        if mode == self.mode:
            return
        with self._link.asking_for(f"{mode.amplifier} at {mode.readout_rate} with pre-amp {mode.preamp}"):
            try:
                self._device.set_amp_mode(*mode.indices)
            except self._link.error as error:
                self._undo_mode(refused=function_of(error))
                raise
        self.mode = mode
        # The SDK keeps its columns, which the other amplifier counts from the other side.
        columns = self._as_read_out(self._known.roi)
        self._known = self._known.with_options(**mode.options)
        self._known = replace(self._known, roi=self._as_read_out(columns))

    def _undo_mode(self, refused: str | None) -> None:
        """A mode takes four calls. Those before the refused one went through, and none can be read back."""
        try:
            if self.mode is not None:
                self._device.set_amp_mode(*self.mode.indices)
        except self._link.error as error:
            if function_of(error) != refused:
                raise link_lost(f"its readout mode is unknown after {describe(error)}") from error

    def _send_region(self, roi: Roi, binning: int) -> None:
        roi = self._as_read_out(roi)
        with self._link.asking_for(f"a region of {roi.height} × {roi.width} pixels"):
            # pylablib may trim the region, and falls back to no binning.
            left, right, top, bottom, binning, _ = self._device.set_roi(
                roi.left, roi.left + roi.width, roi.top, roi.top + roi.height, binning, binning
            )
        taken = self._as_read_out(Roi(top, left, bottom - top, right - left))
        self._known = replace(self._known, roi=taken, binning=binning)

    def _as_read_out(self, roi: Roi) -> Roi:
        """Between our columns and the SDK's, either way."""
        if not reads_mirrored(self._known.options):
            return roi
        return roi._replace(left=self._head.sensor_shape[1] - roi.left - roi.width)

    def _set_fast_trigger(self, on: OptionValue) -> None:
        # A fresh SDK has it off, and no capability tells whether a head would refuse the call.
        if on or self._known.options.get("fast_trigger"):
            self._lib.SetFastExtTrigger(on)

    def _set_crop(self, on: OptionValue) -> None:
        # A fresh SDK has no crop, and may refuse the whole sensor as the size of one.
        if on or self._known.options.get("isolated_crop"):
            roi, binning = self._known.roi, self._known.binning
            size = (roi.height, roi.width, binning, binning)
            self._link.call_unwrapped("SetIsolatedCropModeEx", on, *size, roi.left + 1, roi.top + 1)

    def _send_timing(self, wanted: CameraSettings) -> None:
        # The SDK rounds up, so sending its own answers back to it could lengthen them each time.
        if _timing_inputs(wanted) == self._timed:
            return
        self._timed = None
        with self._link.asking_for(f"an exposure of {wanted.exposure_s:g} s"):
            self._device.set_exposure(0 if trigger_sets_exposure(wanted.options) else wanted.exposure_s)
        with self._link.asking_for(f"a frame period of {wanted.frame_period_s:g} s"):
            self._device.set_frame_period(wanted.frame_period_s)
            if wanted.options.get("frame_transfer") and wanted.options["trigger"] in SELF_PACED_TRIGGERS:
                self._lengthen_exposure_to(wanted.frame_period_s)

    def _lengthen_exposure_to(self, period_s: float) -> None:
        """With frame transfer the sensor is always exposing, so only the exposure can slow the frames."""
        for _ in range(TIMING_TRIES):
            exposure_s, reached_s = self._device.get_frame_timings()
            if reached_s >= period_s * (1 - SINGLE_PRECISION):
                return
            self._device.set_exposure(exposure_s + period_s - reached_s)

    def _read_back(self) -> None:
        """Timings depend on everything else. The options not read here have no getter in the SDK."""
        with self._link.asking_for("to report its settings"):
            # Seven digits are all that the SDK's single precision holds.
            exposure_s, period_s = (float(f"{value:.7g}") for value in self._device.get_frame_timings())
            if self._known.options.get("trigger") not in SELF_PACED_TRIGGERS:
                period_s = 0.0
            if trigger_sets_exposure(self._known.options):
                exposure_s = 0.0
            self._known = replace(self._known, exposure_s=exposure_s, frame_period_s=period_s)
            if Feature.COOLER in self._head.features:
                self._known = self._known.with_options(cooler_on=bool(self._lib.IsCoolerOn()))
            if self._head.features >= {Feature.BASELINE_CLAMP, Feature.READ_BASELINE_CLAMP}:
                self._known = self._known.with_options(baseline_clamp=bool(self._lib.GetBaselineClamp()))


def _timing_inputs(settings: CameraSettings) -> CameraSettings:
    options = {name: value for name, value in settings.options.items() if name not in COOLING_OPTIONS}
    return replace(settings, em_gain=0, shutter_open=False, options=options)
