"""Ten more benches. Each figure is right, marked or withheld. Run with -s to see which."""

import numpy as np
import pytest

from tests import benches as b
from tests.benches import CENTRE, EFFICIENCY, FRAMES, PAIRS, X, Y, film, measure, partners

pytestmark = pytest.mark.slow

PAIR_LIGHT = 2 * PAIRS * EFFICIENCY
CENTRE_PX = 0.1
"""Takes the place of 5 % for a centre, whose value depends on the origin."""


def outcome(figures, key, truth):
    figure = getattr(figures, key)
    if figure.value is None:
        return "withheld", figure.reason
    floor = CENTRE_PX if key.startswith("centre") else 0.05 * truth
    right = abs(figure.value - truth) <= max(3 * (figure.error or 0), floor)
    doubts = figures.doubts_about(key)
    if right and not key.startswith("centre") and (figure.error or 0) > 0.15 * truth:
        return "vague", f"{figure} {doubts or ''}"
    return "right" if right else "marked" if doubts else "WRONG", f"{figure} {doubts or ''}"


def check(name, frames, eta, rate=PAIRS, narrow=1.0, centre=(0, 0), provable=None, rms=False, **settings):
    figures = measure(frames, **settings).figures
    far = settings.get("plane", "far") == "far"
    provable = far if provable is None else provable
    truths = {
        "efficiency": eta,
        "pairs_per_frame": rate,
        f"sigma_{'plus' if far else 'minus'}{'_rms' * rms}_um": narrow,
        "centre_y_px": CENTRE + centre[0],
        "centre_x_px": CENTRE + centre[1],
    }
    if provable:
        truths["noise_reduction"] = 1 - eta
    rows = {key: (*outcome(figures, key, truth), f"{truth:.4g}") for key, truth in truths.items()}
    wanted = "nonclassical" if provable else "unproved"
    said = "right" if figures.verdict == wanted else "withheld" if figures.verdict == "unproved" else "WRONG"
    rows["verdict"] = said, f"{figures.verdict} {figures.doubts}", wanted
    print(f"\n{name}")
    for key, (word, text, truth) in rows.items():
        print(f"  {word:9}{key:20}true {truth:13}{text}")
    assert [key for key, row in rows.items() if row[0] == "WRONG"] == []


def counted():
    """The chance that one electron makes an empty pixel count."""
    random, threshold = np.random.default_rng(2), b.darks().threshold
    noise = random.normal(b.BIAS, b.READ_NOISE, 10**6) + random.gamma(
        random.poisson(b.SPURIOUS, 10**6), b.GAIN
    )
    lit = np.rint(noise + random.exponential(b.GAIN, 10**6)) >= threshold
    return lit[np.rint(noise) < threshold].mean()


def timed(charge, frames=FRAMES):
    """A light that is a function of (random, frame numbers)."""
    starts = iter(range(0, frames, b.BLOCK))
    return lambda random, length: charge(random, next(starts) + np.arange(length))


def pumped(random, power, plane="far"):
    frame = b.arrivals(random, PAIRS * power, len(power))
    return b.detected(random, frame, partners(random, len(frame), plane), len(power))


def test_a_beam_near_a_corner_that_the_frame_cuts():
    centre = np.array([10.3, -13.6])
    light = b.drawn(lambda random, count: partners(random, count) + centre)
    check("beam near a corner", film(light), EFFICIENCY, centre=centre)


def test_a_doughnut_pump_in_the_near_field():
    def doughnut(random, count):
        radius, angle = 8 * np.sqrt(random.gamma(2, size=(count, 1))), random.uniform(0, 2 * np.pi, count)
        return 2 * radius * np.stack([np.sin(angle), np.cos(angle)], axis=1)

    frames = film(b.pairs("near", broad=doughnut), 6000)
    check("doughnut pump", frames, EFFICIENCY * counted(), plane="near", mode="counting")


def test_two_far_field_spots_with_unequal_losses():
    first, second = 0.75, 0.35

    def light(random, frames):
        frame = b.arrivals(random, 80, frames)
        places = partners(random, len(frame), broad=5) + np.array([[[0, -12]], [[0, 12]]])
        return b.detected(random, frame, places, frames, np.array([[first], [second]]))

    check("unequal arms", film(light, 8000), 2 * first * second / (first + second), 80, mode="linear")


def test_pump_light_that_leaks_through_the_filter_as_a_tight_spot():
    def light(random, frames):
        power = random.normal(1, 0.02, frames)
        frame = b.arrivals(random, 60 * power, frames)
        leak = b.electrons(frame, random.normal((0.8, -0.5), 1.2, (len(frame), 2)), frames)
        return pumped(random, power) + leak

    check("pump leak", film(light), EFFICIENCY * PAIR_LIGHT / (PAIR_LIGHT + 60))


def test_a_bench_that_is_still_warming_up():
    """The pump fades by half, and the bias settles from 6 counts above that of the darks."""
    time = np.arange(FRAMES) / FRAMES
    frames = film(timed(lambda random, numbers: pumped(random, 4 / 3 - 2 / 3 * time[numbers])))
    frames += np.rint(6 * np.exp(-3 * time)).astype(np.uint16)[:, None, None]
    check("warming up", frames, EFFICIENCY, mode="linear", estimator="successive")


def test_etalon_fringes_of_a_back_thinned_sensor():
    def efficiency(places):
        radius = np.hypot(places[..., 0] - 31, places[..., 1] + 17)
        return EFFICIENCY * (1 + 0.3 * np.cos(radius**2 / 70))

    def light(random, frames):
        frame = b.arrivals(random, PAIRS, frames)
        places = partners(random, len(frame))
        return b.detected(random, frame, places, frames, efficiency(places))

    chances = efficiency(partners(np.random.default_rng(2), 10**6))
    eta = counted() * chances.prod(axis=0).mean() / chances.mean()
    check("etalon fringes", film(light, 6000), eta, mode="counting")


def test_room_light_from_one_side_that_beats_with_the_mains():
    glow = 0.06 * np.exp((X + 0.4 * Y - 24) / 14)

    def charge(random, numbers):
        beat = 1 + 0.8 * np.sin(2 * np.pi * 0.137 * numbers)
        return pumped(random, np.ones(len(numbers)), "near") + random.poisson(beat[:, None, None] * glow)

    eta = EFFICIENCY * PAIR_LIGHT / (PAIR_LIGHT + glow.sum())
    check("room light", film(timed(charge)), eta, plane="near")


def test_two_near_field_beams_of_which_one_is_out_of_focus():
    half, blur = np.array([4.3, 11.2]), 1.2

    def draw(random, count):
        places = partners(random, count, "near", narrow=0.7, broad=5)
        return np.stack([places[0] - half, places[1] + half + random.normal(0, blur, (count, 2))])

    narrow = np.sqrt(0.7**2 + blur**2 / 2)
    frames = film(b.drawn(draw, 80), 8000)
    check("one beam out of focus", frames, EFFICIENCY, 80, narrow, provable=True, plane="near")


def test_a_pump_with_two_lobes():
    """A Hermite-Gauss pump gives the sum of the momenta its own two lobes."""
    sigma = 0.8

    def lobes(random, count):
        x = np.sqrt(random.chisquare(3, count)) * random.choice([-1, 1], count)
        return np.sqrt(2) * sigma * np.stack([random.normal(size=count), x], axis=1)

    frames = film(b.pairs(narrow=lobes), 6000)
    check("two-lobed pump", frames, EFFICIENCY, narrow=sigma * 3**0.25, rms=True, mode="linear")


def test_a_pump_that_drops_out():
    """It is off in a quarter of the run, for 20 frames at a time."""
    on = np.repeat(np.random.default_rng(2).random(FRAMES // 20 + 1) > 0.25, 20)[7 : FRAMES + 7]
    frames = film(timed(lambda random, numbers: pumped(random, 1.0 * on[numbers])))
    check("pump drops out", frames, EFFICIENCY, PAIRS * on.mean())
