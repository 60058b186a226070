"""The knobs of a practice bench. All at their defaults is perfect alignment."""

from dataclasses import dataclass

BLUR_UM_PER_MM = 12.0
"""What a millimetre of defocus adds, in quadrature, to the narrow σ."""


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

    @property
    def blur_um(self) -> tuple[float, float]:
        """In y and x."""
        return (
            BLUR_UM_PER_MM * (self.defocus_mm - self.astigmatism_mm),
            BLUR_UM_PER_MM * (self.defocus_mm + self.astigmatism_mm),
        )
