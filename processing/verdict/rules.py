"""Every test that decides the verdict or raises a doubt. The codes of the doubts are stable."""

from collections.abc import Callable
from enum import Enum
from typing import Any, Generic, NamedTuple, TypeVar

from pairscope.processing.common.figure import PROVED, SEARCHED, SIGNIFICANT, Figure
from pairscope.processing.correlations.beams import MISFIT
from pairscope.processing.correlations.record import CONTROL, SATURATED_SHARE, Correlations
from pairscope.processing.measures.coincidences import share_beyond_window
from pairscope.processing.verdict.evidence import Evidence

Subject = TypeVar("Subject")


class Effect(Enum):
    NO_PEAK = "no pairs seen"
    UNDECIDED = "no pairs seen, since the peak may be the sensor's"
    NOT_PAIRS = "not pairs"
    SPOILS = "a doubt, and no proof"
    DOUBT = "a doubt"
    UNPROVED = "no proof"


class Rule(NamedTuple, Generic[Subject]):
    """It applies if its statistic is above the threshold, and so many `errors` above 0."""

    code: str
    statistic: str
    read: Callable[[Subject], Figure]
    threshold: float
    effect: Effect
    advice: str
    marks: tuple[str, ...] = ()
    """How the roles of the figures begin; see `role_of`."""
    below: bool = False
    """Whether it applies below the threshold instead."""
    errors: float = SIGNIFICANT

    def applies_to(self, found: Figure) -> bool:
        if found.value is None:
            return False
        if self.below:
            return found.value < self.threshold
        return found.value > self.threshold and found.value >= self.errors * (found.error or 0)


ALL = ("",)
RATES = ("efficiency", "pairs_per", "noise", "gain_margin")
NARROW = ("narrow", "schmidt", "peak_angle")
BROAD = ("broad", "schmidt", "pairs_per")
IMAGES = ("pair_image",)

NO_PEAK = "no significant peak"
NOT_GAUSSIAN_PEAK = (
    "the peak is not Gaussian: the fitted width describes only a part of it, so use the rms width"
)
NOT_GAUSSIAN_BEAM = "the beam is not Gaussian: it has a ring, a shadow, or stray light on it"
CALIBRATION = "the calibration does not fit these frames: calibrate again"
UNCLEAR = "it needs more frames, more darks, or less loss and stray light"

# fmt: off
OF_THE_FRAMES: tuple[Rule[Correlations], ...] = (
    Rule("no_peak", "significance of the best peak",
         lambda r: Figure(r.candidate.significance if r.candidate else 0), SEARCHED, Effect.NO_PEAK, NO_PEAK,
         below=True),
    Rule("saturated", "share of the values that are saturated", lambda r: Figure(r.caveats.saturated_share),
         SATURATED_SHARE, Effect.SPOILS, "many values are saturated: dim the light or lower the gain", ALL),
    Rule("rejected_frames", "share of the frames rejected", lambda r: r.caveats.rejected_share, 0.05,
         Effect.SPOILS, "too many frames were rejected for cosmic rays to be the cause: switch screening off",
         ALL),
)

OF_THE_PEAK: tuple[Rule[Evidence], ...] = (
    Rule("faint_peak", "peak's area, in errors", Evidence.area_significance, PROVED, Effect.NO_PEAK, NO_PEAK,
         below=True),
    Rule("wide_peak", "peak's variance over the ridge's", Evidence.width_over_length, 0.7, Effect.NO_PEAK,
         "the only peak is as wide as the beam, as when the light flickers"),

    Rule("lasting_peak", "share of the peak that outlasts a frame", lambda e: e.measures.lasting_share, 0.55,
         Effect.NOT_PAIRS,
         "the peak lasts from frame to frame, so it comes from something that moves or drifts", ALL),
    Rule("excess_covariance", "peak's area over the pixels' variance, less 1", Evidence.excess_covariance, 0,
         Effect.NOT_PAIRS, "there is more covariance than variance, which pairs cannot give: it comes from "
         f"speckle or from a sensor that blurs. On such a sensor, {CONTROL}", ALL),
    Rule("efficiency_above_one", "η of the peak's core, less 1", lambda e: e.efficiency_above_one(True), 0.05,
         Effect.NOT_PAIRS, "η would be above 1, so the light fluctuates more than pairs can", ALL),
    Rule("sensor_in_this_mode", "pixels by which the control run's correlations reach past the peak",
         lambda e: e.within(e.record.caveats.untreated_reach_px), 0, Effect.UNDECIDED,
         "the control run shows that the sensor correlates neighbours, and only linear mode can take that "
         "out", ALL),
    Rule("only_neighbours", "peak beyond the nearest pixels, in errors", Evidence.beyond_sensor, SIGNIFICANT,
         Effect.UNDECIDED, f"the peak reaches only the nearest pixels, as cross-talk does: {CONTROL}", ALL,
         below=True),
    Rule("classical_copy", "neighbours' peak over partners'", Evidence.copy_ratio, 0.7, Effect.NOT_PAIRS,
         "neighbours are correlated as strongly as partners, so classical light explains the peak. "
         f"On a sensor that blurs, {CONTROL}", ALL),

    Rule("not_gaussian_peak", "fit's squared misfit, as a share", lambda e: e.fit.goodness.squared_misfit,
         0.04**2, Effect.DOUBT, NOT_GAUSSIAN_PEAK, (*NARROW, "pairs_per", *IMAGES), errors=SEARCHED),
    Rule("not_gaussian_peak", "rms width over the fitted one, less 1", Evidence.rms_over_fit, 0.1,
         Effect.DOUBT, NOT_GAUSSIAN_PEAK, (*NARROW, *RATES, *IMAGES)),
    Rule("long_tails", "widest skirt over the widest that can be seen", Evidence.skirt_over_widest, 0.95,
         Effect.DOUBT, "the peak's tails go on beyond the window, so its rms width is a lower bound",
         ("rms_narrow", *RATES)),
    Rule("not_gaussian_ridge", "change of the peak's variance along the ridge",
         lambda e: e.fit.goodness.width_change, 0.1, Effect.DOUBT,
         "the state is not Gaussian: the peak's width changes along the ridge, as when one beam is magnified "
         "more", (*NARROW, *BROAD, *IMAGES), errors=SEARCHED),
    Rule("not_gaussian_beam", "Gaussian's misfit to the direct image", lambda e: Figure(e.peak.beams.misfit),
         MISFIT, Effect.DOUBT, NOT_GAUSSIAN_BEAM, BROAD),
    Rule("not_gaussian_beam", "light that lies elsewhere than the pairs", lambda e: e.measures.light.mismatch,
         0.02, Effect.DOUBT, NOT_GAUSSIAN_BEAM, ("pairs_per", "rms_broad")),
    Rule("not_gaussian_beam", "share of the light that no Gaussian beam holds",
         lambda e: e.measures.pairs_per_frame.misplaced, 0.08, Effect.DOUBT, NOT_GAUSSIAN_BEAM,
         ("pairs_per",)),
    Rule("bright_spot", "share of the light on pixels that barely respond",
         lambda e: Figure(e.measures.light.dazzled_share), 0.1, Effect.DOUBT,
         "a part of the image is too bright for this mode to show whether it is pairs: dim it, mask it, or "
         "use linear mode", (*RATES, *BROAD, *IMAGES)),
    Rule("uneven_peak", "change of the peak's shape over the image, in errors", lambda e: e.uneven_peak,
         SEARCHED, Effect.DOUBT, "the peak's shape changes over the image, which the pair image follows only "
         "as far as the frames show it", IMAGES),
    Rule("afterglow", "share of the peak that outlasts a frame", lambda e: e.measures.lasting_share, 0.05,
         Effect.SPOILS, "part of the peak lasts into the next frames, as from afterglow, so η reads low",
         RATES),
    Rule("flicker", "η with the peak's skirts, less 1", lambda e: e.efficiency_above_one(False), 0.05,
         Effect.SPOILS, "a broad peak under the narrow one is too strong for pairs, and is taken for "
         "flickering light: steady the pump", ("rms_narrow", *NARROW, *RATES, *IMAGES)),
    Rule("masked_beam", "share of the beam inside a large mask", lambda e: Figure(e.measures.masked_share),
         0.005, Effect.DOUBT, "the mask hides a part of the beam, which the broad width and m̄ take to be "
         "Gaussian", (*BROAD, "rms_broad")),
    Rule("neighbours", "neighbours' peak over partners'", Evidence.neighbours, 0.1, Effect.DOUBT,
         "neighbouring pixels are correlated, by the sensor, by classical light or by twin beams of high "
         f"gain. To rule the sensor out, {CONTROL}", (*NARROW, *BROAD, "rms_narrow", *RATES, *IMAGES)),
    Rule("unsteady_light", "light around the peak that is not pairs, in errors",
         lambda e: Figure(e.peak.shape.unpaired), SIGNIFICANT, Effect.DOUBT,
         "some light flickers or moves, and is left out of the peak. If it is a lamp, it still adds to m̄",
         (*BROAD, "rms")),
    Rule("crosstalk", "pixels by which cross-talk may reach past the peak",
         lambda e: e.within(e.record.caveats.crosstalk_reach_px), 0, Effect.DOUBT,
         f"a 0/1 sensor's cross-talk may reach into the peak: {CONTROL}",
         (*NARROW, *BROAD, "rms_narrow", *RATES, *IMAGES)),
    Rule("own_pairs", "pixels by which a list's after-pulses may reach past the peak",
         lambda e: e.within(e.record.caveats.echo_reach_px), 0, Effect.DOUBT,
         "after-pulses and split blobs land close by and at once, as near-field pairs do: give a list of "
         "classical light with --control, or leave near neighbours out with --crosstalk-px",
         (*NARROW, *BROAD, "rms_narrow", *RATES, *IMAGES, "coincidence")),
    Rule("small_mask", "excess at the mask's rim, over the peak", lambda e: e.measures.at_rim_of_mask,
         0.001, Effect.DOUBT, "after-pulses or split blobs reach beyond the mask of near neighbours: widen "
         "it with --crosstalk-px, or give a list of classical light with --control",
         (*NARROW, *BROAD, "rms_narrow", *RATES, *IMAGES, "coincidence"), errors=PROVED),
    Rule("short_window", "share of a list's pairs beyond the window",
         lambda e: share_beyond_window(e.record.times), 0.02, Effect.DOUBT,
         "some partners arrive further apart than the coincidence window, so η reads low: give a longer one",
         (*RATES, "coincidence")),
    Rule("calibration", "camera settings that differ from the darks'",
         lambda e: Figure(e.record.caveats.mismatches), 0, Effect.SPOILS, CALIBRATION, (*RATES, "bias")),
    Rule("calibration", "variance below the shot noise, as a share", lambda e: e.variance_off(-1), 0,
         Effect.SPOILS, CALIBRATION, RATES),
    Rule("calibration", "variance above the shot noise, as a share", lambda e: e.variance_off(1), 0,
         Effect.DOUBT, CALIBRATION, RATES),
    Rule("calibration", "fall of the gain since the darks, as a share", Evidence.seen_fall, 0.05,
         Effect.SPOILS, CALIBRATION, RATES),

    Rule("shot_noise", "variance below the shot noise, in errors", Evidence.shortfall_significance, PROVED,
         Effect.UNPROVED, f"partners' difference does not vary less than shot noise: {UNCLEAR}", below=True),
    Rule("gain_margin", "gain margin, less what the gain may have fallen", lambda e: e.proof.excess, 0,
         Effect.UNPROVED, f"chance or a fall of the gain could explain the low noise: {UNCLEAR}. Darks after "
         "the run can check the gain", below=True),
)
# fmt: on

RULES: tuple[Rule[Any], ...] = (*OF_THE_FRAMES, *OF_THE_PEAK)
DOUBTS = {rule.code: rule.advice for rule in RULES if rule.marks}
"""What each code of `doubts` means, and what to do."""


def role_of(key: str, mirrored: bool) -> str:
    """Of a figure's JSON key. `narrow` comes from the peak and `broad` from the ridge, in either plane."""
    plus, minus = ("narrow", "broad") if mirrored else ("broad", "narrow")
    roles = {"sigma_plus": plus, "sigma_minus": minus, "centre": plus, "separation": minus}
    roles["pair_rate"] = "pairs_per"
    roles |= {"first_beam": "broad", "second_beam": "broad", "sigma_pair_image": "pair_image"}
    roles |= {"pair_signal": "pair_image"}
    role = next((role for start, role in roles.items() if key.startswith(start)), key)
    # An rms width is what remains where the Gaussian fails.
    return "rms_narrow" if key.startswith("rms_window") else f"rms_{role}" if "_rms" in key else role
