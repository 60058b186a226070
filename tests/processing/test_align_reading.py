"""The short memory and its figures, against what the simulator was told."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from pairscope.app.cli.main import main
from pairscope.hardware.simulator.bench import BLUR_UM_PER_MM, Bench
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import load_preset
from pairscope.processing.accumulators.plain import PlainProjections
from pairscope.processing.alignment.memory import PARTS, ShortMemory
from pairscope.processing.alignment.reading import Reader
from pairscope.processing.detector.dark import DarkFrames, fit_calibration
from pairscope.processing.frames.settings import AnalysisSettings
from tests.setups import DEFECTS, SMALL

PAPER = load_preset()


class Table:
    """A simulator read through a short memory, without threads."""

    def __init__(self, setup=PAPER, length=210, calibration=None, seed=0, **choices):
        self.camera = SimulatedCamera(setup, seed=seed, real_time=False)
        self.camera.start()
        usual = {"plane": setup.plane, "threshold": setup.threshold, "pixel_size_um": setup.pixel_size_um}
        self.memory = ShortMemory(
            setup.shape, AnalysisSettings(**usual | choices), length, calibration, 65535
        )
        self.reader = Reader(self.memory)

    def look(self, frames=None, **knobs):
        """By default, after enough frames to forget the last look."""
        self.camera.bench = Bench(**knobs)
        left = frames or round(1.1 * self.memory.length) + 1
        while left:
            block = self.camera.read(left, 0)
            self.memory.add(block.frames, block.numbers)
            left -= len(block)
        return self.reader.read()


def agrees(figure, truth):
    return abs(figure.value - truth) < 5 * figure.error


def middle_half():
    """Its corners, the middles of its edges, and places anywhere within it."""
    edges = [(y, x) for y in (0.25, 0.5, 0.75) for x in (0.25, 0.5, 0.75)]
    shares = np.vstack([edges, np.random.default_rng(0).uniform(0.25, 0.75, (15, 2))])
    return (shares * PAPER.shape - 0.5).round(2).tolist()


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "centre"), list(enumerate(middle_half())))
def test_100_frames_give_the_centre_within_a_fifth_of_a_pixel(seed, centre, tmp_path, capsys):
    table = Table(PAPER.changed(centre_y_px=centre[0], centre_x_px=centre[1]), length=100, seed=seed)
    block = table.camera.read(100, 0)
    table.memory.add(block.frames, block.numbers)
    assert math.dist(table.reader.read().centre_px, centre) < 0.2
    np.save(tmp_path / "frames.npy", block.frames)
    assert main(["analyze", str(tmp_path / "frames.npy"), "--json"]) == 0
    assert math.dist(json.loads(capsys.readouterr().out)["centre_px"], centre) < 0.2


def test_projections_are_the_sums_over_pairs_in_different_rows():
    frames = np.random.default_rng(0).normal(size=(3, 4, 5)).astype(np.float32)
    expected = {kind: np.zeros((7, 9)) for kind in ("sum", "minus")}
    for y1, x1, y2, x2 in np.ndindex(4, 5, 4, 5):
        product = frames[:, y1, x1] @ frames[:, y2, x2] * (y1 != y2)
        expected["sum"][y1 + y2, x1 + x2] += product
        expected["minus"][y1 - y2 + 3, x1 - x2 + 4] += product
    products = PlainProjections((4, 5))
    products.add(frames)
    for kind, image in expected.items():
        np.testing.assert_allclose(len(frames) * products.projection(kind)[:, :], image, atol=1e-4)


def test_frames_are_not_paired_across_a_skip():
    memory = ShortMemory((6, 6), AnalysisSettings(screen=False), 40)
    memory.add(np.full((3, 6, 6), 100, np.uint16), np.arange(3))
    memory.add(np.full((3, 6, 6), 900, np.uint16), np.arange(10, 13))
    assert memory.frames == 4
    assert not memory.mean("variance").any()


@pytest.mark.parametrize(("plane", "mode"), [("far", "linear"), ("near", "counting")])
def test_the_noise_shown_is_the_scatter_of_independent_readings(plane, mode):
    table = Table(SMALL.changed(plane=plane), length=400, mode=mode)
    readings = [table.look() for _ in range(60)]
    for name in readings[0].figures:
        values, errors = np.array([reading.figures[name][:2] for reading in readings]).T
        # Sixty readings know their own scatter to 9 %.
        assert values.std(ddof=1) / np.sqrt(np.mean(errors**2)) == pytest.approx(1, abs=0.35), name
    widths = [reading.figures["width"].value for reading in readings]
    assert np.mean(widths) == pytest.approx(12.06, rel=0.03)


def test_each_width_answers_its_own_focus_and_the_old_peak_is_forgotten():
    table = Table(length=400)
    assert table.look().advice == {}
    reading = table.look(defocus_mm=1, astigmatism_mm=1, steer_x_px=3)
    assert agrees(reading.figures["width_x"], math.hypot(12.06, 2 * BLUR_UM_PER_MM))
    assert agrees(reading.figures["width_y"], 12.06)
    assert agrees(reading.figures["offset_x"], 3.5)
    assert "wider along x" in reading.advice["astigmatic"]
    assert (len(table.memory.parts), reading.frames) == (PARTS, 400)


def test_a_far_too_broad_peak_is_found():
    reading = Table(length=1000).look(defocus_mm=6)
    assert agrees(reading.figures["width"], math.hypot(12.06, 6 * BLUR_UM_PER_MM))


def test_a_moving_peak_is_followed_and_named():
    table = Table()
    table.look()
    readings = [table.look(21, steer_x_px=0.3 * step) for step in range(1, 21)]
    assert 4 < readings[-1].figures["offset_x"].value < 6.5
    assert "moving" in readings[-1].advice
    assert "moving" not in table.look(steer_x_px=6).advice


def test_a_jump_is_caught_before_the_old_peak_has_gone():
    table = Table()
    table.look()
    readings = [table.look(21, steer_x_px=10) for _ in range(10)]
    assert readings[-1].figures["offset_x"].value == pytest.approx(10.5, abs=0.2)


@pytest.mark.parametrize("plane", ["far", "near"])
def test_hot_pixels_rays_and_smear_leave_the_figures_alone(plane):
    reading = Table(PAPER.changed(plane=plane, cosmic_rays=0.02, **DEFECTS), length=400).look(600)
    assert reading.figures["width"].value == pytest.approx(12.06, rel=0.1)
    assert reading.figures["snr"].value > 20
    assert reading.advice == {}


def test_a_beam_that_grows_much_brighter_is_not_taken_for_rays():
    table = Table(SMALL.changed(sigma_minus_um=30.0, pair_rate_hz=3e5))
    table.look(pump_power=0)
    before = table.memory.summed
    table.look(600)
    assert table.memory.summed - before > 400


def test_the_near_field_takes_its_centre_from_the_direct_image():
    reading = Table(PAPER.changed(plane="near"), length=400).look(steer_x_px=15, steer_y_px=-8)
    assert agrees(reading.figures["offset_x"], 15.5)
    assert agrees(reading.figures["offset_y"], -7.5)
    assert reading.figures["offset_y"].error < 1
    assert np.isnan(reading.closeup.image[-reading.closeup.first[0]]).all()


def test_a_tilt_leaves_the_near_field_width_alone():
    assert agrees(Table(PAPER.changed(plane="near"), length=600).look(tilt=0.3).figures["width"], 12.06)


def test_the_cuts_lie_on_their_fits():
    for cut in Table(length=400).look(astigmatism_mm=0.5, defocus_mm=0.5).closeup.cuts:
        np.testing.assert_allclose(cut.measured, np.interp(cut.bins, cut.fit_bins, cut.fit), atol=0.15)
        assert cut.fit.max() == pytest.approx(1, abs=0.02)


@pytest.fixture(scope="module")
def calibration():
    camera = SimulatedCamera(SMALL, seed=0, real_time=False)
    camera.apply(replace(camera.settings, shutter_open=False))
    camera.start()
    darks = DarkFrames(SMALL.shape)
    darks.add(camera.read(4000, 0).frames)
    return fit_calibration(darks)


@pytest.mark.parametrize(("mode", "truth"), [("linear", 78), ("counting", 44)])
def test_a_calibration_gives_the_efficiency_and_stray_light_lowers_it(calibration, mode, truth):
    table = Table(SMALL.changed(sigma_minus_um=100.0, pair_rate_hz=2e4), 4000, calibration, mode=mode)
    reading = table.look()
    assert reading.gauges["signal"].label == "Efficiency η"
    assert reading.figures["signal"].value == pytest.approx(truth, rel=0.1)
    assert table.look(stray_photons=0.05).figures["signal"].value < 0.6 * truth


@pytest.mark.parametrize(
    ("changes", "knobs", "topics"),
    [
        ({}, {"pump_power": 0.3}, ["dim"]),
        ({}, {"pump_power": 6}, ["bright"]),
        ({}, {"steer_y_px": 12}, ["clipped"]),
        ({}, {"half_blocked": True}, ["lopsided"]),
        ({}, {"pump_power": 0}, ["no pairs", "dim"]),
        ({"paired": False, "pump_noise": 0.5, "smear": 0.1}, {}, ["no pairs"]),
        ({"plane": "near"}, {}, ["other plane"]),
    ],
)
def test_advice(changes, knobs, topics):
    assert list(Table(PAPER.changed(**changes), plane="far").look(**knobs).advice) == topics


def test_saturation_is_the_first_advice():
    assert next(iter(Table(SMALL, length=80).look(stray_photons=1400).advice)) == "saturating"


@pytest.mark.parametrize("plane", ["far", "near"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2), (3, 40), (8, 8)])
@pytest.mark.parametrize("spread", [0, 50])
def test_frames_with_nothing_to_fit_give_reasons(shape, plane, spread):
    memory = ShortMemory(shape, AnalysisSettings(plane=plane), 50)
    frames = np.random.default_rng(0).normal(500, spread, (80, *shape)).astype(np.uint16)
    memory.add(frames, np.arange(80))
    figures = Reader(memory).read().figures
    assert all(figure.value is None and figure.reason for figure in figures.values())


@pytest.mark.parametrize("plane", ["far", "near"])
def test_two_beams_give_their_peak_s_width_and_no_false_advice(plane):
    setup = load_preset("type2", plane=plane)
    reading = Table(setup, length=400).look()
    assert agrees(reading.figures["width"], 12.06)
    assert reading.figures["width"].error < 1
    assert reading.centre_px == pytest.approx((39, 65), abs=0.5)
    assert reading.advice.keys() <= {"dim", "bright"}
