"""The light and the sensor that the simulator models, and their presets."""

import tomllib
from dataclasses import asdict, dataclass, fields, replace
from importlib.resources import files
from typing import Any, Self

import numpy as np

from pairscope.hardware.settings import CameraSettings, Option, OptionValue, Roi
from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.errors import InputError

LARGEST_SIDE_PX = 2048

# fmt: off
OPTIONS = (
    Option("plane", "Plane", "Which plane of the crystal is imaged. A change swaps σ₊ and σ₋.", "Light",
           choices=("far", "near")),
    Option("pair_rate_hz", "Pair rate", "Pairs per second, on and off the sensor", "Light",
           limits=(0, 1e10), unit="/s"),
    Option("sigma_plus_um", "σ₊", "x₁ + x₂ has the standard deviation √2·σ₊, in µm", "Light",
           limits=(0, 1e5), unit="µm", decimals=2),
    Option("sigma_minus_um", "σ₋", "x₁ − x₂ has the standard deviation √2·σ₋, in µm", "Light",
           limits=(0, 1e5), unit="µm", decimals=2),
    Option("centre_y_px", "Centre row", "The beam's centre, in unbinned sensor pixels", "Light",
           limits=(-1e4, 1e4), unit="px", decimals=2),
    Option("centre_x_px", "Centre column", "The beam's centre, in unbinned sensor pixels", "Light",
           limits=(-1e4, 1e4), unit="px", decimals=2),
    Option("stray_rate_hz", "Stray light", "Unpaired photons per unbinned pixel per second", "Light",
           limits=(0, 1e7), unit="/px/s"),
    Option("paired", "Photon pairs", "Off gives classical light with the same direct image", "Light"),
    Option("thermal", "Thermal speckle", "Classical light in grains of the narrow width", "Light"),
    Option("separation_x_px", "Beams apart", "A beam for each photon of a pair, as from type II", "Light",
           limits=(0, 1e4), unit="px", decimals=1),
    Option("ring", "Sinc ring", "Phase mismatch: the far field is a ring of radius σ₋·√this, with side lobes",
           "Light", limits=(0, 20), decimals=2),
    Option("scattering_um", "Scattering", "A medium speckles the peak, under an envelope of this σ", "Light",
           limits=(0, 1e4), unit="µm", decimals=1),
    Option("object", "Object", "An opaque triangle in one half of the beam. It casts two shadows in the far "
           "field's pair image.", "Light"),
    Option("lamp", "Lamp", "A ring of classical light over the beam, this many times as bright as its middle",
           "Light", limits=(0, 100), unit="×", decimals=1),
    Option("visibility", "Visibility", "Above 0, pairs interfere behind polarisers, which stop half of the "
           "photons", "Light", limits=(0, 1), decimals=2),
    Option("object_phase_rad", "Phase object", "A clear triangle in one half of the beam shifts the phase by "
           "this. It shows only with a visibility.", "Light", limits=(-3.15, 3.15), unit="rad", decimals=2),
    Option("airy_um", "Airy width", "Above 0, a round pupil spreads the peak. Its first dark ring has 1.22 "
           "times this radius.", "Light", limits=(0, 1e4), unit="µm", decimals=1),
    Option("aberration_rad", "Aberration", "The rms phase across that pupil, in eight Zernike modes", "Light",
           limits=(0, 1.5), unit="rad", decimals=2),
    Option("kind", "Sensor", "An EMCCD, or an ideal SPAD array that gives 0 or 1", "Sensor",
           choices=("emccd", "spad")),
    Option("blob_px", "Intensifier's blur", "Each electron lands as a blob of this deviation", "Sensor",
           limits=(0, 3), unit="px", decimals=2),
    Option("quantum_efficiency", "Quantum efficiency", "Electrons per photon", "Sensor",
           limits=(0, 1), decimals=2),
    Option("clock_induced_charge", "Clock-induced charge", "Spurious electrons per unbinned pixel and frame",
           "Sensor", limits=(0, 10), unit="e⁻", decimals=4),
    Option("bias", "Bias", "The grey value of an empty pixel, in counts", "Sensor",
           limits=(0, 65535), unit="counts", decimals=1),
    Option("read_noise", "Read noise", "Its standard deviation, in counts", "Sensor",
           limits=(0, 1e4), unit="counts", decimals=1),
    Option("smear", "Row smear", "The share of a pixel's charge that is read with the next", "Defects",
           limits=(0, 0.5), decimals=3),
    Option("hot_pixels", "Hot pixels", "How many pixels gather 1 to 30 dark electrons a frame", "Defects",
           limits=(0, 1000)),
    Option("column_pattern", "Column pattern", "The spread of the columns' bias, in counts", "Defects",
           limits=(0, 1000), unit="counts", decimals=1),
    Option("cosmic_rays", "Cosmic rays", "Tracks per frame", "Defects", limits=(0, 1), decimals=4),
    Option("pump_noise", "Pump noise", "The relative deviation of the light from frame to frame", "Defects",
           limits=(0, 1), decimals=2),
    Option("pump_drift", "Pump drift", "The relative amplitude of a slow swing", "Defects",
           limits=(0, 1), decimals=2),
    Option("gain_drift", "Gain drift", "The relative amplitude of a slow swing", "Defects",
           limits=(0, 0.9), decimals=2),
    Option("bias_drift", "Bias drift", "The amplitude of a slow swing, in counts", "Defects",
           limits=(0, 1000), unit="counts", decimals=1),
    Option("drift_period_s", "Drift period", "Of the pump's swing, in seconds", "Defects",
           limits=(0.1, 1e5), unit="s", decimals=1),
    Option("dark_counts", "SPAD dark counts", "Per pixel and frame", "Defects", limits=(0, 1), decimals=4),
    Option("crosstalk", "SPAD cross-talk", "The chance that a count fires each neighbour", "Defects",
           limits=(0, 0.25), decimals=3),
)
# fmt: on


@dataclass(frozen=True)
class Setup:
    """Everything that the simulator knows and an analysis must not. `OPTIONS` has the units."""

    shape: Shape
    pixel_size_um: float
    exposure_s: float
    frame_rate_hz: float
    em_gain: int
    threshold: float
    """A good counting threshold for this sensor, offered to the operator."""
    plane: str
    pair_rate_hz: float
    sigma_plus_um: float
    sigma_minus_um: float
    centre_y_px: float
    centre_x_px: float
    stray_rate_hz: float
    kind: str
    quantum_efficiency: float
    register_cells: int
    electrons_per_count: float
    clock_induced_charge: float
    serial_charge: float
    """Spurious electrons per register cell and pixel read."""
    bias: float
    read_noise: float
    paired: bool = True
    smear: float = 0.0
    hot_pixels: int = 0
    column_pattern: float = 0.0
    cosmic_rays: float = 0.0
    pump_noise: float = 0.0
    pump_drift: float = 0.0
    gain_drift: float = 0.0
    bias_drift: float = 0.0
    drift_period_s: float = 20.0
    crosstalk: float = 0.0
    thermal: bool = False
    separation_x_px: float = 0.0
    ring: float = 0.0
    scattering_um: float = 0.0
    blob_px: float = 0.0
    dark_counts: float = 0.0
    object: bool = False
    lamp: float = 0.0
    visibility: float = 0.0
    object_phase_rad: float = 0.0
    airy_um: float = 0.0
    aberration_rad: float = 0.0

    def __post_init__(self) -> None:
        if np.shape(self.shape) != (2,) or not all(
            side in range(1, LARGEST_SIDE_PX + 1) for side in self.shape
        ):
            raise InputError(
                f"the shape must be two sides of 1 to {LARGEST_SIDE_PX} pixels, not {self.shape}"
            )
        for name in ("pixel_size_um", "exposure_s", "frame_rate_hz", "register_cells", "electrons_per_count"):
            if isinstance(getattr(self, name), str) or not 0 < getattr(self, name) < float("inf"):
                raise InputError(f"{name} must be above 0, not {getattr(self, name)}")
        for name in ("em_gain", "threshold", "serial_charge"):
            if isinstance(getattr(self, name), str) or not 0 <= getattr(self, name) < float("inf"):
                raise InputError(f"{name} must be 0 or more, not {getattr(self, name)}")
        for option in OPTIONS:
            option.check(getattr(self, option.name))

    @property
    def options(self) -> dict[str, OptionValue]:
        return {option.name: getattr(self, option.name) for option in OPTIONS}

    def settings_for(self, roi: Roi) -> CameraSettings:
        return CameraSettings(
            roi, self.exposure_s, 1 / self.frame_rate_hz, self.em_gain, options=self.options
        )

    def changed(self, **changes: Any) -> Self:
        """A copy. A new shape moves the beam to its middle, and a new plane swaps the two widths."""
        if unknown := changes.keys() - {field.name for field in fields(self)}:
            raise InputError(
                f"the simulator has no setting {min(unknown)!r}; it has {', '.join(asdict(self))}"
            )
        if "shape" in changes:
            height, width = replace(self, shape=changes["shape"]).shape
            shape = int(height), int(width)
            changes = {**_middle(shape), **changes, "shape": shape}
        setup = replace(self, **changes)
        narrow, broad = sorted((setup.sigma_plus_um, setup.sigma_minus_um))
        if setup.plane == self.plane:
            return setup
        plus, minus = (narrow, broad) if setup.plane == "far" else (broad, narrow)
        return replace(setup, sigma_plus_um=plus, sigma_minus_um=minus)


def read_presets() -> dict[str, dict[str, Any]]:
    return tomllib.loads(files("pairscope.resources").joinpath("presets.toml").read_text("utf-8"))


def load_preset(name: str = "paper", **changes: Any) -> Setup:
    """The named preset, which lists how it differs from the paper's, with any of `Setup`'s fields changed."""
    presets = read_presets()
    if name not in presets:
        raise InputError(f"there is no preset {name!r}; choose from {', '.join(presets)}")
    shape = tuple(presets["paper"].pop("shape"))
    paper = Setup(shape=shape, **_middle(shape), **presets["paper"])
    return paper.changed(**({} if name == "paper" else presets[name])).changed(**changes)


def _middle(shape: Shape) -> dict[str, Any]:
    return {"centre_y_px": float(shape[0] // 2), "centre_x_px": float(shape[1] // 2)}
