"""The knobs of a practice bench. All at their defaults is perfect alignment."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, Protocol, Self, runtime_checkable

import numpy as np

from pairscope.hardware.simulator.pupil import MODES
from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.errors import InputError

BLUR_UM_PER_MM = 12.0
"""What a millimetre of defocus adds, in quadrature, to the narrow σ."""
LIGHT_KNOBS = ("pump_power", "stray_photons")


@dataclass(frozen=True)
class Bench:
    steer_y_px: float = 0.0
    steer_x_px: float = 0.0
    defocus_mm: float = 0.0
    astigmatism_mm: float = 0.0
    """The x focus lies this far beyond the mean focus, and the y focus as far before it."""
    tilt: float = 0.0
    """Phase mismatch. Above 0 the far field opens into a ring of radius σ₋·√tilt; below 0 it fades."""
    pump_power: float = 1.0
    """Relative to the set pair rate."""
    stray_photons: float = 0.0
    """Per pixel and frame."""
    half_blocked: bool = False
    """A card covers the half of the beam with the higher column numbers."""
    phase_step_deg: float = 0.0
    """Added to the phase of every pair, if they interfere."""
    modes_rad: tuple[float, ...] = (0.0,) * MODES
    """What a light modulator adds to each of the pupil's Zernike modes, if there is a pupil."""

    def turned(self, **knobs: Any) -> Self:
        """A copy. Raises `InputError` for a knob that it lacks, or a position that the knob does not have."""
        known = asdict(self)
        for name, position in knobs.items():
            if name not in known:
                raise InputError(f"the simulator has no knob {name!r}; it has {', '.join(known)}")
            values, shape = np.asarray(position), np.shape(known[name])
            if values.dtype.kind not in "biuf" or values.shape != shape or not np.isfinite(values).all():
                wanted = f"{shape[0]} finite numbers" if shape else "a finite number"
                raise InputError(f"{name} must be {wanted}, not {position!r}")
            # Light below 0 cannot be drawn, and far too much of it never ends.
            if name in LIGHT_KNOBS and not 0 <= values <= KNOBS[name].limits[1]:
                raise InputError(f"{name} must be from 0 to {KNOBS[name].limits[1]:g}, not {position!r}")
            known[name] = type(known[name])(values.tolist())
        return type(self)(**known)

    @property
    def blur_um(self) -> tuple[float, float]:
        """In y and x."""
        return (
            BLUR_UM_PER_MM * (self.defocus_mm - self.astigmatism_mm),
            BLUR_UM_PER_MM * (self.defocus_mm + self.astigmatism_mm),
        )


@runtime_checkable
class HasKnobs(Protocol):
    """A source whose light a `Bench` steers."""

    bench: Bench


class Knob(NamedTuple):
    label: str
    tooltip: str
    limits: tuple[float, float]
    step: float
    unit: str


# fmt: off
KNOBS = {
    "steer_x_px": Knob("Steer x", "Moves the beam along the rows, in sensor pixels", (-30, 30), 0.1, "px"),
    "steer_y_px": Knob("Steer y", "Moves the beam along the columns, in sensor pixels", (-30, 30), 0.1, "px"),
    "defocus_mm": Knob("Focus", "Moves the lens, in mm. Defocus widens the peak.", (-8, 8), 0.05, "mm"),
    "astigmatism_mm": Knob("Astigmatism", "Moves the x and y foci opposite ways, in mm", (-4, 4), 0.05, "mm"),
    "tilt": Knob("Crystal tilt", "Phase mismatch, without unit: one way the far field opens into a ring, "
                 "and the other way it fades", (-3, 3), 0.05, ""),
    "pump_power": Knob("Pump", "Times the set pair rate", (0, 8), 0.05, "×"),
    "stray_photons": Knob("Stray light", "Unpaired photons per pixel and frame", (0, 1), 0.01, "/px"),
}
PHASE_KNOB = Knob("Phase step", "Of the pairs. It shows with the Camera panel's profile hologram.",
                  (0, 360), 15, "°")
# fmt: on


@dataclass
class Practice:
    """Knobs whose zeros can be moved in secret, so that their positions do not give the answer away."""

    knobs: Bench = field(default_factory=Bench)
    hidden: dict[str, float] = field(default_factory=dict)

    @property
    def bench(self) -> Bench:
        """What the light meets."""
        sums = {name: getattr(self.knobs, name) + offset for name, offset in self.hidden.items()}
        return replace(self.knobs, **sums)

    def misalign(self, shape: Shape, random: np.random.Generator) -> None:
        """Clearly wrong on each of five knobs, yet with a peak left to start from."""

        def either_way(least: float, most: float) -> float:
            return float(random.uniform(least, most) * random.choice((-1, 1)))

        self.knobs = Bench()
        self.hidden = {
            "steer_y_px": either_way(0.05, 0.12) * min(shape[0], 128),
            "steer_x_px": either_way(0.05, 0.12) * min(shape[1], 128),
            "defocus_mm": either_way(1.5, 2.5),
            "astigmatism_mm": either_way(0.6, 1.2),
            # A ring keeps its light for longer than a fading spot does.
            "tilt": 0.4 + either_way(0.7, 0.9),
        }
