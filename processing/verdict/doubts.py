"""Whatever in the data can speak against a figure. The codes are stable."""

from typing import NamedTuple

WIDTHS = ("narrow", "broad", "schmidt", "pairs_per")
ALL = (*WIDTHS, "efficiency", "noise", "centre", "peak", "rms")
CONTROL = "take a control run ('pairscope calibrate DARK --flat FRAMES')"


class Doubt(NamedTuple):
    sentence: str
    touches: tuple[str, ...] = ALL
    """How the keys of the figures begin.

    `narrow` and `broad` stand for the fitted σ across and along the ridge.
    """


# fmt: off
DOUBTS = {
    "not_gaussian_peak": Doubt(
        "the peak is not Gaussian: the fitted width describes only a part of it, so use the rms width",
        ("narrow", "schmidt", "pairs_per")),
    "long_tails": Doubt(
        "the peak's tails go on beyond the window, so its rms width is a "
        "lower bound", ("rms_narrow", "efficiency")),
    "not_gaussian_ridge": Doubt(
        "the state is not Gaussian: the peak's width changes along the ridge, as when one beam is "
        "magnified more",
        WIDTHS),
    "not_gaussian_beam": Doubt(
        "the beam is not Gaussian: it has a ring, a shadow, or stray "
        "light on it", ("broad", "schmidt", "pairs_per")),
    "masked_beam": Doubt(
        "the mask hides a part of the beam, which the fit takes for live pixels: prefer a crop",
        ("broad", "rms_broad", "schmidt", "efficiency", "pairs_per", "noise")),
    "afterglow": Doubt(
        "part of the peak lasts into the next frames, as from afterglow, so η reads low",
        ("efficiency", "pairs_per", "noise")),
    "flicker": Doubt(
        "a broad peak under the narrow one is too strong for pairs, and is taken for flickering light: "
        "steady the pump", ("rms_narrow", "efficiency", "pairs_per", "noise")),
    "saturated": Doubt("many values are saturated: dim the light or lower the gain"),
    "neighbours": Doubt(
        f"neighbouring pixels are correlated, by the sensor or by classical light: {CONTROL}",
        (*WIDTHS, "rms_narrow", "efficiency")),
    "crosstalk": Doubt((f"a 0/1 sensor's cross-talk may reach into the peak: "
    f"{CONTROL}"), (*WIDTHS, "efficiency")),
    "calibration": Doubt(
        "the calibration does not fit these frames: calibrate again", ("efficiency", "pairs_per", "noise")),
    "rejected_frames": Doubt(
        "too many frames were rejected for cosmic rays to be the cause: switch screening off"),
    "lasting_peak": Doubt(
        "the peak lasts from frame to frame, so it comes from something that moves or drifts"),
    "excess_covariance": Doubt(
        "there is more covariance than variance, which pairs cannot give: it comes from speckle or "
        "from a sensor "
        f"that blurs. On such a sensor, {CONTROL}"),
    "efficiency_above_one": Doubt("η would be above 1, so the light fluctuates more than pairs can"),
    "classical_copy": Doubt(
        "neighbours are correlated as strongly as partners, so classical light explains the peak. "
        f"On a sensor that blurs, {CONTROL}"),
    "only_neighbours": Doubt(f"the peak reaches only the nearest pixels, as cross-talk does: {CONTROL}"),
    "sensor_in_this_mode": Doubt(
        "the control run shows that the sensor correlates neighbours, and only linear mode can take "
        "that out"),
}
# fmt: on
