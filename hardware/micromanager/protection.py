"""Which gains and shutters a camera has, and making all of them safe."""

import re
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from pairscope.hardware.micromanager.adapters import MULTIPLYING_GAINS, Adapter
from pairscope.hardware.micromanager.controls import GainProperty, Shutter, ShutterProperty, positions_among
from pairscope.hardware.micromanager.core import one_line
from pairscope.hardware.micromanager.properties import Property, writable
from pairscope.hardware.micromanager.sequence import trial_start
from pairscope.hardware.safety import Steps, run_all
from pairscope.processing.common.errors import InputError


class Protection:
    """It begins with what the table knows of the adapter. `add_named` adds what the user knows."""

    def __init__(self, core: Any, adapter: Adapter) -> None:
        self._core, self._adapter, self._device = core, adapter, core.getCameraDevice()
        self._own = {name: Property(core, self._device, name) for name in writable(core, self._device)}
        self.gain = GainProperty(self._own[adapter.gain]) if adapter.gain in self._own else None
        self.other_gains: list[GainProperty] = []
        """Such as an intensifier's. They stay options, and are lowered to make the camera safe."""
        self.shutters: list[Shutter] = [
            ShutterProperty(core, self._own[name], positions)
            for name, pair in adapter.shutters.items()
            if name in self._own and (positions := positions_among(self._own[name].choices, pair))
        ]
        self.remarks: list[str] = []

    def add_named(self, gain: str | None, shutter: str | None) -> None:
        try:
            if gain:
                self._add_gain(Property.named(self._core, gain))
        finally:
            # A mistake in one name must not keep the others from being made safe.
            try:
                if shutter:
                    self._add_shutter(shutter)
            finally:
                self._add_the_rest()

    def _add_gain(self, named: Property) -> None:
        own = named.device == self._device
        if own and self.gain and named.name == self.gain.property.name:
            return
        if own and named.name == self._adapter.preamp:
            instead = f"guards {self.gain.property.name}" if self.gain else "leaves it alone"
            self.remarks.append(f"{named.name} is this camera's pre-amp, not an EM gain: pairscope {instead}")
        elif self.gain:
            self.other_gains.append(GainProperty(named))
            self.remarks.append(
                f"the EM gain is {self.gain.property.name}: {named.name} is only lowered along with it"
            )
        else:
            self.gain = GainProperty(named)

    def _add_shutter(self, text: str) -> None:
        name, _, typed = text.partition("=")
        named = Property.named(self._core, name)
        choices, label = named.choices, f"{named.device}:{named.name}"
        if not typed and any(shutter.name == label for shutter in self.shutters):
            return
        values = [value.strip() for value in typed.split(",")] if typed else positions_among(choices) or ()
        if len(values) != 2 or values[0] == values[1] or (choices and not set(values) <= set(choices)):
            raise InputError(
                f"give the shutter as {name}=OPEN,CLOSED with two of its values"
                + f": {', '.join(choices)}" * bool(choices)
            )
        others = [shutter for shutter in self.shutters if shutter.name != label]
        self.shutters = [ShutterProperty(self._core, named, (values[0], values[1])), *others]

    def _add_the_rest(self) -> None:
        core = self._core
        if self.guards_gain:
            taken = {gain.property.name for gain in self._gains if gain.property.device == self._device}
            self.other_gains += [
                GainProperty(each)
                for name, each in self._own.items()
                if re.fullmatch(MULTIPLYING_GAINS, name) and name not in taken and each.is_number
            ]
        if (self._adapter.known or self.shutters) and core.getAutoShutter():
            # The core would open its shutter for every stream, of darks too. It may be a wrapper of ours.
            core.setAutoShutter(False)
            if core.getShutterDevice() not in ("", *(each.device for each in self._shutter_properties)):
                self.shutters.append(Shutter(core))

    @property
    def guards_gain(self) -> bool:
        """False if there may be a gain that we do not know of."""
        return self._adapter.known or self.gain is not None

    @property
    def managed(self) -> dict[str, str]:
        """The camera's properties that are set as `CameraSettings`' own fields, each with its role."""
        places = dict.fromkeys(self._shutter_properties, "the shutter")
        if self.gain:
            places[self.gain.property] = "the EM gain"
        return {each.name: role for each, role in places.items() if each.device == self._device}

    @property
    def is_open(self) -> bool:
        return not self.shutters or any(shutter.is_open() for shutter in self.shutters)

    @property
    def lets_light_in(self) -> bool:
        """Whether a start would."""
        return not any(shutter.closes_at_start for shutter in self.shutters)

    def move_shutters(self, is_open: bool) -> None:
        """One that refuses to close does not keep the others open."""
        with ExitStack() as moves:
            for shutter in self.shutters:
                moves.callback(shutter.move, is_open)

    def confirm(self) -> None:
        for gain in self._gains:
            gain.confirm()
        for shutter in self.shutters:
            shutter.confirm()

    def commit(self) -> None:
        """Have what was written reach the camera. Only while it is stopped."""
        if self._adapter.sends_at_start and (self.gain or self.shutters):
            trial_start(self._core, self._adapter)
        self.confirm()

    def make_safe(
        self, stop: Callable[[], object], answer: Callable[[], object], stops_soon: bool
    ) -> list[str]:
        """Gives the steps that failed. `answer` raises unless the camera itself still answers."""
        apart, own = self._writes()
        # A write beside the stream's thread can crash the process, if it meets one of the frames.
        first = {"stop": stop} if stops_soon and not self._adapter.sends_in_stream else {}
        failures, writes = run_all({**apart, **first, **own, "stop": stop}, one_line), {**apart, **own}
        if all(any(failure.startswith(step) for failure in failures) for step in writes):
            # There is nothing to send, and a start would only expose the sensor again.
            return failures
        proofs: Steps = {"sending them to the camera": self.commit, "an answer from the camera": answer}
        return failures + run_all(proofs, one_line, patience_s=0)

    def _writes(self) -> tuple[Steps, Steps]:
        """To shutters that are other devices, which need not wait for the camera, and then the rest."""
        closing = {f"{each.name} closed": partial(each.move, False) for each in self.shutters}
        apart = {name: step for name, step in closing.items() if not name.startswith(f"{self._device}:")}
        return apart, {**{f"{each.property.name} at 0": each.zero for each in self._gains}, **closing}

    @property
    def _gains(self) -> list[GainProperty]:
        return [*self.other_gains, *filter(None, [self.gain])]

    @property
    def _shutter_properties(self) -> list[Property]:
        return [each.property for each in self.shutters if isinstance(each, ShutterProperty)]
