"""Fitted figures against the simulator's truth, which the analysis never sees."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from pairscope.app.api import analyze, calibrate, epr, simulate
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.dark import DarkFrames, fit_calibration
from pairscope.processing.results.result import reconstruct
from tests.setups import DEFECTS

pytestmark = pytest.mark.slow

MODES = [{"mode": "linear"}, {"mode": "counting", "threshold": 516}]
SMALL = {"shape": (32, 40), "sigma_minus_um": 300.0, "pair_rate_hz": 1.5e5}


def assert_widths(figures, plus, minus, narrow=0.03, broad=0.08):
    assert figures.pairs_detected
    assert figures.sigma_plus_um.value == pytest.approx(plus, rel=narrow if plus < minus else broad)
    assert figures.sigma_minus_um.value == pytest.approx(minus, rel=broad if plus < minus else narrow)


def test_the_paper_s_widths_from_20000_frames():
    frames = simulate(20_000, seed=0)
    for mode in MODES:
        result = analyze(frames, **mode)
        assert_widths(result.figures, 12.06, 926.12)
        assert result.figures.centre_px == pytest.approx((39, 65), abs=0.05)
        assert result.figures.schmidt_number.value == pytest.approx((926.12 / 12.06 / 2) ** 2, rel=0.1)
        assert result.summary()["rejected_frames"] == result.summary()["masked_pixels"] == 0
        warned = any("counting can read σ₋" in note for note in result.figures.notes)
        assert warned == (mode["mode"] == "counting")
    assert not any("counting can" in note for note in analyze(frames[:500], **MODES[1]).figures.notes)


@pytest.mark.parametrize(
    "changes",
    [
        {
            "sigma_plus_um": 25,
            "sigma_minus_um": 400,
            "pixel_size_um": 16,
            "centre_y_px": 13.4,
            "centre_x_px": 23.7,
        },
        {"sigma_plus_um": 7, "sigma_minus_um": 90, "pair_rate_hz": 2e4, "centre_x_px": 14.5},
        {"sigma_plus_um": 20, "sigma_minus_um": 500, "pixel_size_um": 26},
        {"sigma_plus_um": 300, "sigma_minus_um": 14, "plane": "near", "centre_y_px": 14.2},
    ],
)
def test_other_widths_centres_and_pixel_sizes(changes):
    frames = simulate(20_000, seed=0, **SMALL | changes)
    known = {name: changes[name] for name in ("pixel_size_um", "plane") if name in changes}
    for mode in MODES:
        figures = analyze(frames, **mode, **known).figures
        assert_widths(figures, changes["sigma_plus_um"], changes["sigma_minus_um"])
        centre = changes.get("centre_y_px", 16), changes.get("centre_x_px", 20)
        assert figures.centre_px == pytest.approx(centre, abs=1 if "plane" in changes else 0.05)


@pytest.mark.parametrize("plane", ["far", "near"])
def test_the_figures_survive_every_defect_at_once(plane):
    frames = simulate(20_000, seed=0, plane=plane, cosmic_rays=12 / 20_000, **SMALL, **DEFECTS)
    truth = (12.06, 300) if plane == "far" else (300, 12.06)
    results = [analyze(frames, plane=plane, **mode) for mode in MODES]
    for result in results:
        assert_widths(result.figures, *truth, broad=0.1)
        assert result.summary()["masked_pixels"] >= 10
        assert result.corrections["pump_noise"].startswith("subtracted")
    saturated = np.flatnonzero(frames.max(axis=(1, 2)) > 9000)
    assert len(saturated) > 3
    assert sorted(results[0].sums.rejected) == saturated.tolist()


@pytest.mark.parametrize("plane", ["far", "near"])
def test_a_narrow_flickering_beam_is_not_taken_for_the_peak(plane):
    light = {"shape": (24, 24), "sigma_minus_um": 110, "pair_rate_hz": 4e4, "pump_noise": 0.3, "plane": plane}
    frames = simulate(200_000, seed=0, **light)
    for mode in MODES:
        truth = (12.06, 110) if plane == "far" else (110, 12.06)
        assert_widths(analyze(frames, plane=plane, **mode).figures, *truth, broad=0.1)


@pytest.mark.parametrize("plane", ["far", "near"])
def test_a_spad_array_with_crosstalk(plane):
    frames = simulate(10_000, seed=0, plane=plane, kind="spad", crosstalk=0.02, hot_pixels=5, **SMALL)
    assert_widths(analyze(frames, plane=plane).figures, *((12.06, 300) if plane == "far" else (300, 12.06)))


@pytest.mark.parametrize(
    "light",
    [
        {"paired": False},
        {"paired": False, "pump_noise": 0.2},
        {"paired": False, "pump_noise": 0.2, "sigma_minus_um": 70},
        {"pair_rate_hz": 0, "smear": 0.08},
        {"paired": False, "kind": "spad", "crosstalk": 0.03, "pair_rate_hz": 3e3},
    ],
)
def test_no_pairs_are_claimed_without_pairs(light):
    for seed in range(3):
        frames = simulate(1500, seed=seed, **SMALL | light)
        for plane in ("far", "near"):
            for mode in MODES[: 1 if "kind" in light else 2]:
                figures = analyze(frames, plane=plane, **mode).figures
                assert not figures.pairs_detected
                assert figures.sigma_plus_um.value is None


def test_errors_match_the_scatter():
    pulls = []
    for seed in range(40):
        figures = analyze(simulate(1000, seed=seed, **SMALL), rows=(10, 22)).figures
        measured = (figures.sigma_plus_um, figures.sigma_minus_um, figures.x.centre_px, figures.y.centre_px)
        pulls += [
            (value - truth) / error
            for (value, error, _), truth in zip(measured, (12.06, 300, 20, 16), strict=True)
        ]
    # 160 intervals that each hold the truth 2 times in 3: this is three standard deviations.
    assert np.mean(np.abs(pulls) < 1) == pytest.approx(0.67, abs=0.11)


@pytest.mark.parametrize(
    ("changes", "figure", "reason"),
    [
        ({"sigma_plus_um": 0.5}, "sigma_plus_um", "narrower than the pixels"),
        (
            {"sigma_minus_um": 4000, "pair_rate_hz": 6e6, "shape": (16, 16)},
            "sigma_minus_um",
            "wider than the frame",
        ),
        ({"plane": "near"}, "sigma_plus_um", "choose the near field"),
        ({"shape": (2, 3)}, "sigma_plus_um", "too small"),
    ],
)
def test_an_unsupported_figure_is_a_reason(changes, figure, reason):
    summary = analyze(simulate(2000, seed=0, **SMALL | changes)).summary()
    assert summary[figure] is None
    assert reason in summary["unknown"][figure]


def test_rows_follow_an_off_centre_beam():
    rows = analyze(simulate(1500, seed=0, centre_y_px=11.5, **SMALL)).settings.rows
    assert sum(rows) == 23


@pytest.mark.parametrize("mode", MODES)
def test_gamma_is_the_normalised_double_gaussian(mode):
    """Against pairs drawn here and counted into the views directly."""
    result = analyze(simulate(20_000, seed=0, **SMALL), rows=(10, 22), **mode)
    random = np.random.default_rng(0)
    middle, half = (random.normal(0, sigma / 13 / np.sqrt(2), (2, 2_000_000)) for sigma in (12.06, 300))
    first, second = (np.rint(np.array([[16], [20]]) + middle + side * half).astype(int) for side in (-1, 1))
    inside = np.all(
        [(place >= 0) & (place < np.array([[32], [40]])) for place in (first, second)], axis=(0, 1)
    )
    (y1, x1), (y2, x2) = first[:, inside], second[:, inside]
    views = {"all_rows": (x1, x2, y1 + y2 == 32), "sum": (y1 + y2, x1 + x2, True)}
    for name, (rows, columns, chosen) in views.items():
        expected = np.zeros(result.gamma[name].shape)
        np.add.at(expected, (rows, columns), (chosen & (y1 != y2)) / inside.sum())
        bright = expected > 0.2 * expected.max()
        assert result.gamma[name][bright].sum() == pytest.approx(expected[bright].sum(), rel=0.04)
    profile = result.slice_view("all_rows").profile(15)
    assert profile.fit.sum() == pytest.approx(1)
    assert profile.fit.argmax() == 25


def test_counting_slice_is_the_paper_s_formula():
    counts = simulate(3000, seed=0, **SMALL) >= 516
    result = analyze(counts, mode="counting", estimator="covariance", rows=(10, 22), correct_pump_noise=False)
    first, second = counts[:, 10], counts[:, 22]
    covariance = np.cov(first.T, second.T)[:40, 40:]
    expected = np.log(1 + covariance / np.outer(1 - first.mean(axis=0), 1 - second.mean(axis=0)))
    assert result.gamma["slice"] * result.scale.total == pytest.approx(expected, abs=1e-6)


def test_pump_noise_is_measured_and_removed():
    frames = simulate(20_000, seed=0, pump_noise=0.2, **SMALL)
    corrected, plain = analyze(frames), analyze(frames, correct_pump_noise=False)
    assert corrected.scale.background.excess_variance == pytest.approx(0.04, rel=0.25)
    assert np.array_equal(corrected.raw["sum"], plain.raw["sum"])
    blurred = reconstruct(_with(plain, low_pass_px=6.0))
    backgrounds = [result.gamma["sum"][40:50, 30:50].mean() for result in (plain, corrected, blurred)]
    assert max(map(abs, backgrounds[1:])) < 0.15 * backgrounds[0]
    assert blurred.corrections["low_pass"] == "subtracted at 6 px"


def _with(result, **changes):
    sums = result.sums.copy()
    sums.change(replace(sums.settings, **changes))
    return sums


def test_a_calibration_gives_efficiency_pair_number_and_diagonal():
    darks = DarkFrames(SMALL["shape"])
    darks.add(simulate(12_000, seed=1, **SMALL | {"pair_rate_hz": 0}))
    calibration = fit_calibration(darks, threshold=516)
    frames = simulate(20_000, seed=0, plane="near", **SMALL)
    linear, counting = (analyze(frames, plane="near", calibration=calibration, **mode) for mode in MODES)
    assert linear.figures.efficiency.value == pytest.approx(0.78, rel=0.05)
    assert counting.figures.efficiency.value == pytest.approx(0.44, rel=0.08)
    for result in (linear, counting):
        assert result.figures.pairs_per_frame.value == pytest.approx(150, rel=0.1)
    # Both photons share a pixel about as often as their separation is below half a pixel in y and in x.
    same_pixel = norm.pdf(0, 0, np.sqrt(2 * (12.06 / 13) ** 2 + 1 / 6)) ** 2
    assert linear.gamma["diagonal"].sum() == pytest.approx(same_pixel, rel=0.35)
    assert "diagonal" not in counting.gamma
    assert "cannot tell one photon from two" in counting.corrections["diagonal"]


def test_epr_product_against_the_closed_form():
    darks = calibrate(simulate(6000, seed=2, **SMALL | {"pair_rate_hz": 0}))
    far = analyze(simulate(6000, seed=0, **SMALL), calibration=darks)
    near = analyze(simulate(6000, seed=1, plane="near", **SMALL), plane="near")
    optics = {"magnification": 2.0, "wavelength_nm": 806.0, "focal_length_mm": 100.0}
    expected = (np.sqrt(2) * 12.06e-6 / 2) * (np.sqrt(2) * 12.06e-6 * 2 * np.pi / (806e-9 * 0.1))
    for axis in epr(near, far, **optics).values():
        assert axis.product.value == pytest.approx(expected, abs=4 * axis.product.error)
        assert axis.product.error < 0.06 * expected
        assert axis.violated
    assert not epr(near, far, **optics | {"focal_length_mm": 1.0})["x"].violated
    with pytest.raises(InputError, match="near field is of the far"):
        epr(far, near, **optics)
