"""Experiments on the habits in which heads are said to differ from one another."""

import time
from dataclasses import replace

import numpy as np

from pairscope.hardware.andor.codes import Feature
from pairscope.hardware.andor.crop import FASTEST_CORNERS
from pairscope.hardware.andor.probe import FEW_FRAMES, Outcome, Probe
from pairscope.hardware.examination import AS_ASSUMED, DIFFERS, FAILED, NOTED, OPEN
from pairscope.hardware.settings import Roi

ABORTS = 5
USUAL_ABORT_LAG_S = 0.1
SLOW_PERIOD_S = 0.05
COUNT_LOOKS = 50
NOT_OFFERED = NOTED, "not offered by this head"


class HabitChecks:
    def __init__(self, probe: Probe) -> None:
        self._probe, self._camera, self._head = probe, probe.camera, probe.camera.head
        self._link, self._lib = probe.camera.link, probe.camera.link.lib
        self.by_topic = {
            "live frames": self._live_frames,
            "busy after an abort": self._abort_lag,
            "frame transfer period": self._frame_transfer,
            "triggered exposure": self._triggered_exposure,
            "frame rates": self._frame_rates,
            "frames in batches": self._batches,
            "vertical shift": self._vertical_shift,
            "ceiling": self._ceiling,
        }

    def _live_frames(self) -> Outcome:
        frames = self._probe.frames(FEW_FRAMES)
        if (frames == frames[0]).all():
            return FAILED, f"every frame is the same, with a mean of {frames.mean():.1f} counts"
        noise = frames.std(axis=0, ddof=1).mean()
        return AS_ASSUMED, f"a mean of {frames.mean():.1f} counts, and noise of {noise:.1f}"

    def _abort_lag(self) -> Outcome:
        lags_s, refusals = [], 0
        for settings in (self._probe.small,) * ABORTS + (self._probe.whole,):
            self._camera.apply(settings)
            self._probe.take(1)
            began = time.perf_counter()
            self._link.abort()
            lags_s.append(time.perf_counter() - began)
            refusals += bool(
                self._probe.error_of(self._lib.SetExposureTime, self._camera.settings.exposure_s)
            )
        verdict = AS_ASSUMED if max(lags_s) <= USUAL_ABORT_LAG_S and not refusals else DIFFERS
        return verdict, (
            f"idle after {min(lags_s) * 1000:.1f} to {max(lags_s) * 1000:.1f} ms; "
            f"a setting sent then was refused {refusals} times of {len(lags_s)}"
        )

    def _frame_transfer(self) -> Outcome:
        if Feature.FRAME_TRANSFER not in self._head.features:
            return NOT_OFFERED
        device = self._link.device
        device.set_frame_period(SLOW_PERIOD_S)
        obeyed_s = device.get_frame_timings()[1]
        applied = self._camera.apply(replace(self._probe.small, frame_period_s=SLOW_PERIOD_S))
        first = self._probe.take(1)
        began = time.perf_counter()
        steps = self._probe.wait_for(first + FEW_FRAMES) - first
        return AS_ASSUMED if obeyed_s < 0.99 * SLOW_PERIOD_S else DIFFERS, (
            f"a cycle time of {SLOW_PERIOD_S * 1000:g} ms alone gives {obeyed_s * 1000:.4g} ms; the driver "
            f"exposes for {applied.exposure_s * 1000:.4g} ms, and frames come every "
            f"{(time.perf_counter() - began) / steps * 1000:.4g} ms"
        )

    def _triggered_exposure(self) -> Outcome:
        if not self._head.features >= {Feature.FRAME_TRANSFER, Feature.EXTERNAL_TRIGGER}:
            return NOT_OFFERED
        self._camera.apply(self._probe.small.with_options(trigger="external"))
        delay_s = self._link.device.get_frame_timings()[0]
        return OPEN, (
            f"with frame transfer the SDK reports {delay_s * 1000:.4g} ms, taken to be a delay. "
            "Only pulses and light can show that"
        )

    def _frame_rates(self) -> Outcome:
        """At the fastest readout, as in the data sheet. The SDK works them out without taking a frame."""
        shape = self._head.sensor_shape
        fastest = self._probe.whole.with_options(readout_rate="1000 MHz")
        if "vertical_shift" in fastest.options:
            fastest = fastest.with_options(vertical_shift="0 µs")
        wanted = {"whole sensor": fastest}
        if Feature.ISOLATED_CROP in self._head.features:
            for height, width in FASTEST_CORNERS.get(shape, ()):
                cropped = replace(fastest, roi=Roi.centred((height, width), shape))
                size = f"{height}²" if height == width else f"{height} × {width}"
                wanted[f"cropped {size}"] = cropped.with_options(isolated_crop=True)
        rates = (f"{name} {1 / self._camera.apply(each).frame_period_s:.0f}" for name, each in wanted.items())
        return NOTED, f"{', '.join(rates)} frames/s"

    def _batches(self) -> Outcome:
        counts = [self._probe.take(1)]
        for _ in range(COUNT_LOOKS):
            counts.append(self._probe.wait_for(counts[-1] + 1))
        # Looks come at uneven times, so only batches give all their steps a common factor.
        batch = int(np.gcd.reduce(np.diff(counts)))
        self._camera.stop()
        refusal = self._probe.error_of(self._lib.SetDMAParameters, 1, 0.001)
        return DIFFERS if refusal else AS_ASSUMED, (
            f"one frame a transfer is {refusal or 'accepted'}; the count rose in multiples of {batch}"
        )

    def _vertical_shift(self) -> Outcome:
        if not self._head.vertical_shifts:
            return NOT_OFFERED
        refusal = self._probe.error_of(self._lib.GetFastestRecommendedVSSpeed)
        shift = self._head.vertical_shifts[self._head.recommended_shift]
        if refusal:
            return DIFFERS, f"asking for a recommendation is {refusal}, so the driver starts at {shift}"
        return OPEN, f"the head recommends {shift}. Only light can show whether a faster one loses charge"

    def _ceiling(self) -> Outcome:
        now = self._probe.small.options
        levels = (
            f"{mode.saturation_level} counts at {mode.preamp}"
            for mode in self._head.modes
            if (mode.amplifier, mode.readout_rate) == (now["amplifier"], now["readout_rate"])
        )
        return OPEN, f"the guard trips from {', '.join(levels)}. Finding the ceiling would harm the sensor"
