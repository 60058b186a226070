"""A crop, a binning, a range and a mask, and the band in files and exports."""

import h5py
import imagecodecs
import numpy as np
import pytest
import tifffile

from pairscope.app import api
from tests import brute_force, scenes
from tests.batch.recordings import write_run
from tests.brute_force import assert_close
from tests.results import assert_same_result

FRAMES = scenes.film(scenes.pairs(across=1.5), 1500)
MASK = np.zeros(scenes.SHAPE, bool)
MASK[10:14, 20:30] = MASK[40, 3] = True


@pytest.fixture(autouse=True)
def frames_file(pairscope):
    np.save("frames.npy", FRAMES)


def test_a_part_equals_the_same_frames_cut_by_hand(pairscope):
    part = "--crop 4 6 41 52 --binning 2 --frame-range 256 1e9"
    summary = pairscope(f"analyze frames.npy {part} --pixel-size-um 10 --out r.h5 --json").json
    by_hand = FRAMES[256:, 4:44, 6:58].reshape(-1, 20, 2, 26, 2).sum(axis=(2, 4), dtype=np.int32)
    assert_same_result(api.load_result("r.h5"), api.analyze(by_hand, pixel_size_um=20))
    assert (summary["coordinates"], summary["crop"], summary["binning"]) == (
        "selected frame",
        [4, 6, 40, 52],
        2,
    )
    assert summary["centre_in_input_px"] == pytest.approx(2 * np.array(summary["centre_px"]) + (4.5, 6.5))
    assert summary["sigma_plus_um"] == pytest.approx(15, abs=3 * summary["sigma_plus_um_error"])
    assert "40 × 52 from row 4, column 6, binned by 2, of frames of 48 × 64" in pairscope("analyze r.h5").out


@pytest.mark.parametrize("choices", [{}, {"mode": "counting", "threshold": 532}])
def test_binning_leaves_the_widths_in_micrometres(choices):
    binned = api.analyze(FRAMES, binning=2, **choices).figures
    for (value, error, _), truth in ((binned.sigma_plus_um, 19.5), (binned.sigma_minus_um, 156)):
        assert abs(value - truth) < 3 * error < 0.2 * truth


@pytest.mark.slow
@pytest.mark.parametrize(
    "part", [{"crop": (2, 4, 44, 56)}, {"binning": 2}, {"binning": 2, "mode": "optimal"}]
)
def test_the_calibration_of_whole_frames_serves_a_part(part):
    # Enough frames that the tolerance is three errors.
    frames = scenes.film(scenes.pairs(across=1.5), 8000)
    result = api.analyze(frames, calibration=api.calibrate(scenes.film(scenes.dark, 2000)), **part)
    assert result.figures.efficiency.value == pytest.approx(0.7, rel=0.08)
    assert (result.figures.nonclassical, result.figures.doubts) == (True, [])


def test_ranges_of_one_run_add_up_and_may_not_overlap(pairscope, tmp_path):
    write_run(tmp_path / "run", 600)
    whole = pairscope("analyze run --json").json
    assert pairscope("analyze run --frame-range 0 250 --crop 0 0 8 8 --out a.h5").code == 0
    both = pairscope("analyze a.h5 run --frame-range 250 600 --json").json
    assert (both["frames"], both["lost_frames"], both["shape"]) == (600, whole["lost_frames"], [8, 8])
    pairscope("analyze a.h5 run --frame-range 249 600").assert_refused("would count twice")
    pairscope("analyze a.h5 run --frame-range 250 600 --binning 2").assert_refused("was summed from 8 × 8")


WRITERS = {
    "m.npy": lambda name: np.save(name, MASK),
    "m.tif": lambda name: tifffile.imwrite(name, MASK.astype(np.uint8) * 255),
    "m.png": lambda name: imagecodecs.imwrite(
        name, np.dstack([MASK, MASK, MASK, MASK | True]).astype(np.uint8) * 255
    ),
    "list.txt": lambda name: np.savetxt(name, np.argwhere(MASK), "%d", header="hot"),
    "excel.csv": lambda name: np.savetxt(
        name, np.argwhere(MASK)[:, ::-1], "%d", ";", header="X;Y", comments="", encoding="utf-16"
    ),
    "numpy.txt": lambda name: np.savetxt(name, np.argwhere(MASK)[:, [1, 0, 0]], header="x y counts"),
    "image.csv": lambda name: np.savetxt(name, MASK, delimiter=",", encoding="utf-8-sig"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_mask_is_read_from_any_usual_file(pairscope, name):
    WRITERS[name](name)
    assert pairscope(f"analyze frames.npy --mask {name} --frame-range 0 70 --no-screen --out r.h5").code == 0
    result = api.load_result("r.h5")
    np.testing.assert_array_equal(result.sums.screen.hot_pixels, MASK)
    assert_close(result.raw["sum"], api.analyze(FRAMES[:70] * ~MASK, screen=False).raw["sum"])


def test_a_mask_on_the_beam_casts_a_doubt_and_one_beside_it_does_not():
    on, beside = (
        api.analyze(FRAMES, mask=(rectangle,)).figures for rectangle in ((18, 24, 6, 8), (0, 0, 6, 8))
    )
    assert ("masked_beam" in on.doubts_about("sigma_minus_um"), beside.doubts) == (True, [])


def test_a_mask_is_in_the_input_s_pixels():
    result = api.analyze(FRAMES[:70], mask=MASK, crop=(8, 16, 20, 20), binning=2, screen=False)
    assert result.settings.mask == ((1, 2, 2, 5),)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--crop 40 0 20 20", "the crop 20 × 20 from row 40, column 0 does not lie in a frame of 48 × 64"),
        ("--binning 0", "binning must be a whole number from 1 to 48"),
        ("--frame-range 2000 3000", "holds none of the frames 0 to 1499"),
        ("--band -1", "band must be true, false or a radius"),
        ("--band 99", "wider than the frame"),
        ("--band --band-centre-px 60 3", "lies outside the frame"),
        ("--mask none.npy", "no such file"),
        ("--mask frames.npy", "a mask is one image"),
        ("--mask keep.npy", "it must be 0 on those to keep"),
        ("--mask small.npy", "has the shape (4, 4)"),
        ("--mask grey.npy", "must hold two values"),
        ("--mask broken.csv", "each line must hold a pixel's row and column"),
        ("--mask empty.csv", "lists no pixels"),
        ("--mask far.txt", "row 48, column 2 lies outside"),
    ],
)
def test_a_part_that_cannot_be_is_refused(pairscope, words, cause):
    for name, image in (("keep", ~MASK), ("small", np.eye(4)), ("grey", FRAMES[0])):
        np.save(name, image)
    np.savetxt("broken.csv", ["1,1", "#N/A,4"], "%s")
    np.savetxt("empty.csv", ["row,column"], "%s")
    np.savetxt("far.txt", [[1, 1], [48, 2]])
    pairscope(f"analyze frames.npy {words}").assert_refused(cause)


@pytest.mark.parametrize("more", ["", "--full"])
def test_the_band_in_a_result_file_equals_brute_force(pairscope, tmp_path, more):
    frames, numbers = write_run(tmp_path / "run", 1200, struck=[500])
    assert pairscope(f"analyze --band run --band 2 --band-centre-px 4 5.5 --out r.h5 {more}").code == 0
    expected = brute_force.band(
        brute_force.covariance_tensor(frames, numbers, "successive"), "far", (8, 11), 2
    )
    with h5py.File("r.h5") as file:
        assert_close(file["raw/band"][()], expected)
        stored = {name: dataset[()] for name, dataset in file["raw"].items()}
        assert (file["gamma/pair_image"].shape, file["gamma/pair_image"].attrs["frames"]) == ((9, 11), 1199)
    raw = api.load_result("r.h5").raw
    assert ("band" in raw, "full" in raw, "full" in stored) == (True, bool(more), bool(more))
    for name, array in stored.items():
        assert_close(raw[name], array)


def test_a_band_is_added_later_only_from_a_full_gamma(pairscope):
    part = "frames.npy --crop 12 20 24 24"
    for name, flags in (("plain", ""), ("full", "--full"), ("band", "--band 5")):
        assert pairscope(f"analyze {part} {flags} --out {name}.h5").code == 0
    pairscope("analyze plain.h5 --band").assert_refused("has no band")
    pairscope("analyze band.h5 --band 3").assert_refused("has another band")
    assert pairscope("analyze band.h5 --no-band --json").json["band"] is None
    images = (api.analyze(f"{name}.h5", band=5).gamma["pair_image"] for name in ("full", "band"))
    assert_close(*map(np.nan_to_num, images))


@pytest.mark.slow
def test_the_band_s_images_are_exported(pairscope):
    assert pairscope("analyze frames.npy --band --out r.h5").code == 0
    result = api.load_result("r.h5")
    for words, expected in (
        ("pair_image", result.gamma["pair_image"]),
        ("stray_light", result.gamma["stray_light"]),
        ("conditional --row 20 --column 30", result.conditional_image(20, 30)),
    ):
        for name in ("out.png", "out.csv"):
            assert pairscope(f"export r.h5 {name} --overwrite --view {words}").code == 0
        np.testing.assert_allclose(
            np.genfromtxt("out.csv", delimiter=",", encoding="utf-8-sig")[1:, 1:], expected
        )
    pairscope("export r.h5 a.csv --view conditional").assert_refused("needs its pixel's row and column")
    pairscope("export r.h5 a.png --view half_pixel_image").assert_refused("it needs the near field")


def test_a_run_keeps_its_mask_and_band(pairscope):
    np.save("m.npy", MASK)
    assert pairscope("record run --camera sim --shape 48 64 --frames 80 --mask m.npy --band 3").code == 0
    summary = pairscope("analyze run --crop 8 16 20 20 --json").json
    assert (summary["settings"]["mask"], summary["band"]["radius_px"]) == ([[2, 4, 4, 10]], 3)
